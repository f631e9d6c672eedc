"""A small table, such as that of the areas, read whole and as text."""

from collections.abc import Sequence

import pandas as pd

from undercount.core.errors import InputError
from undercount.core.spelling import spellings, tidy
from undercount.ingest.sources.detect import open_table
from undercount.ingest.sources.header import Wanted
from undercount.ingest.sources.input_file import InputFile
from undercount.ingest.sources.read_options import ReadOptions


def read_small_table(
    file: InputFile, options: ReadOptions, wanted: Wanted, codes: Sequence[str], width: int = 0
) -> pd.DataFrame:
    """The columns in `codes` are padded to `width`. The others are read by their value labels."""
    with file:
        table = open_table(file, options, wanted)
        batches = list(table.batches(faults := table.row_faults()))
    if faults:
        raise InputError(*faults.sentences())
    columns = {}
    for name in table.positions:
        texts = [text for batch in batches for text in batch.columns[name].to_pylist()]
        labels = table.labels.get(name, {})
        # A label of a code is the area's name, unless Stata has numbered the codes themselves.
        if name not in codes or all(any(map(str.isdigit, each)) for each in labels.values()):
            texts = [labels.get(text, text) for text in texts]
        columns[name] = [_padded(text, width) for text in texts] if name in codes else texts
    return pd.DataFrame(columns, dtype="str")


def _padded(text: str, width: int) -> str:
    plain = spellings(text)[-1]
    return plain.zfill(width) if plain.isdecimal() else tidy(text)
