"""SPSS, Stata and SAS files, through ReadStat. Their declared missing values read as empty."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from undercount.data_contracts.errors import InputError
from undercount.data_contracts.sources.base import BATCH_ROWS, RowBatch, TableReader
from undercount.data_contracts.sources.cell_text import EXACT_IN_DOUBLE, EXACT_IN_SINGLE, cell_text
from undercount.data_contracts.sources.header import Wanted
from undercount.data_contracts.sources.input_file import InputFile
from undercount.data_contracts.sources.read_options import ReadOptions
from undercount.data_contracts.sources.row_faults import RowFaults

# ReadStat passes over the earlier rows again for each part, so the parts are large.
_PART_ROWS = 5 * BATCH_ROWS
_PATIENCE_SECONDS = 60
_SLOWEST_BYTES_A_SECOND = 20_000


class Statistical(TableReader):
    kind = "an SPSS, Stata or SAS file"

    def __init__(
        self,
        file: InputFile,
        read_options: ReadOptions,
        wanted: Wanted,
        form: str,
        catalog: InputFile | None,
    ) -> None:
        self._form, self._catalog = form, catalog
        super().__init__(file, read_options, wanted)

    def _find_columns(self, wanted: Wanted) -> dict[str, int]:
        _, self._about = self._load(self.file, self._form, metadataonly=True)
        names = [name or "" for name in self._about["column_names"]]
        positions = wanted.positions(names, self.file)
        self._names = {name: names[at] for name, at in positions.items()}
        label_sets = self._about["value_labels"] | self._catalog_labels()
        for name, own in self._names.items():
            labels = label_sets.get(self._about["variable_to_label"].get(own), {})
            self.labels[name] = {cell_text(code): text for code, text in labels.items() if text}
        return positions

    def _catalog_labels(self) -> dict[str, dict[Any, str]]:
        if self._catalog is None:
            return {}
        try:
            return self._load(self._catalog, "sas7bcat")[1]["value_labels"]
        except subprocess.SubprocessError:
            raise self._catalog.fault("is no SAS catalog. Name the .sas7bcat file.") from None

    def _load(self, file: InputFile, form: str, **options: Any) -> tuple[dict[str, Any], Any]:
        if self.read_options.encoding:
            options["encoding"] = self.read_options.encoding.replace("iso8859", "iso-8859")
        child = subprocess.run(
            [sys.executable, "-P", "-m", f"{__package__}.readstat_child"],
            input=pickle.dumps((form, str(file.path), file.shown, options)),
            capture_output=True,
            check=True,
            timeout=_PATIENCE_SECONDS + file.path.stat().st_size / _SLOWEST_BYTES_A_SECOND,
        )
        answer = pickle.loads(child.stdout)
        if isinstance(answer, str):
            raise InputError(answer)
        return answer

    def _read(self, faults: RowFaults) -> Iterator[RowBatch]:
        done, rows = 0, _PART_ROWS
        while rows == _PART_ROWS and done != self._about["number_rows"]:
            part, _ = self._load(
                self.file,
                self._form,
                usecols=list(self._names.values()),
                row_offset=done,
                row_limit=_PART_ROWS,
            )
            rows = len(next(iter(part.values())))
            for start in range(0, rows, BATCH_ROWS):
                end = min(start + BATCH_ROWS, rows)
                columns = {
                    name: self._as_text(own, part[own][start:end])
                    for name, own in self._names.items()
                }
                yield RowBatch.of(columns, range(done + start + 1, done + end + 1))
            done += rows
        if done < (self._about["number_rows"] or 0):
            raise EOFError

    def _as_text(self, column: str, values: list[Any]) -> list[str]:
        single = self._about["readstat_variable_types"][column] == "float"
        exact_below = EXACT_IN_SINGLE if single else EXACT_IN_DOUBLE
        return [cell_text(value, exact_below) for value in values]
