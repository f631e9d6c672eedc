"""The one table of `undercount estimate`: of counts, or with one row for each person."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from undercount.core import limits
from undercount.core.area_map import NAME, NEW
from undercount.core.errors import InputError
from undercount.core.spelling import fold, repeated
from undercount.core.tables.coding import CodedTable, TableCoding
from undercount.core.tables.lists import ListCoding
from undercount.core.tables.options import FrontEnd, TableOptions, WrongTable
from undercount.core.tables.rows import tally_of
from undercount.ingest.columns.numbers import CountCoder
from undercount.ingest.sources.base import TableReader
from undercount.ingest.sources.detect import open_table
from undercount.ingest.sources.header import Wanted
from undercount.ingest.sources.input_file import InputFile
from undercount.ingest.sources.read_options import ReadOptions
from undercount.ingest.sources.small_table import read_small_table

_PLAIN, _USUAL = ReadOptions(), TableOptions()


def read_table(
    path: Path | str,
    lists: Sequence[str],
    covariates: Sequence[str] = (),
    options: TableOptions = _USUAL,
    read_options: ReadOptions = _PLAIN,
    *,
    keep_unlisted: bool = False,
) -> CodedTable:
    """A table's different rows, in a fixed order, and the warnings about it.

    Rows on no list are left out, unless `keep_unlisted` is set.
    """
    _check_names(lists, covariates, options.count)
    front, shown = read_options.front, str(Path(path))
    try:
        coding = TableCoding(lists, dict.fromkeys(covariates), options, front)
        others = dict.fromkeys(covariates, "Correct the names of the covariates.")
        advice = "Correct the names of the lists."
        wanted = table_columns(coding.lists, others, options, front, advice)
        with InputFile(Path(path)) as file:
            table = open_table(file, read_options, wanted)
            faults, counts = table.row_faults(), count_coder(table, options)
            tally = tally_of(table, table.batches(faults), faults, coding, counts)
        coded = coding.table(tally, keep_unlisted)
    except WrongTable as wrong:
        raise InputError(f"{shown}: {wrong}") from None
    return replace(coded, warnings=[warning.at(shown) for warning in coded.warnings])


def read_texts(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """A table of areas, whose codes are the first of these columns, or one of their changes."""
    wanted = Wanted(dict.fromkeys(columns, "Correct the file's header."), (NAME,))
    return read_small_table(InputFile(path), _PLAIN, wanted, [*columns[:1], NEW])


def _check_names(lists: Sequence[str], covariates: Sequence[str], count: str) -> None:
    if not 0 < len(lists) <= limits.LISTS or len(covariates) > limits.COVARIATES:
        raise InputError(
            f"Name 2 to {limits.LISTS} lists and at most {limits.COVARIATES} covariates."
        )
    if twice := repeated((*lists, *covariates, *{fold(count), "count"})):
        raise InputError(
            f'"{twice}" is named twice among the lists, the covariates and the count. Keep one.'
        )


def table_columns(
    lists: ListCoding,
    others: Mapping[str, str],
    options: TableOptions,
    front: FrontEnd,
    advice: str,
    optional: Iterable[str] = (),
) -> Wanted:
    """`others` are required too, each with its advice, and `advice` is that for a list."""
    if not options.history:
        advice += f" For histories such as 011, state {front.state('history', 'COLUMN')}."
    required = {**dict.fromkeys(lists.columns, advice), **others}
    required |= {name: "Correct `keep`." for name in options.keep if name not in required}
    if options.count != "count":
        required[options.count] = "Correct the name of the column of counts."
    counts = () if options.people else ("count",)
    return Wanted(required, (*counts, *optional), unused=True)


def count_coder(table: TableReader, options: TableOptions) -> CountCoder | None:
    """None where a row is one person."""
    counted = options.count in table.wanted.names and options.count in table.positions
    return CountCoder(table, options.count) if counted and not options.people else None
