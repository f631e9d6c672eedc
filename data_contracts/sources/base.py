"""What every format gives: the wanted columns, as text, a batch of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from undercount.data_contracts.errors import InputError, can_pass, is_ours, own_fault
from undercount.data_contracts.sources.header import Wanted
from undercount.data_contracts.sources.input_file import InputFile
from undercount.data_contracts.sources.read_options import ReadOptions
from undercount.data_contracts.sources.row_faults import RowFaults

BATCH_ROWS = 200_000


@dataclass(frozen=True)
class RowBatch:
    """Text without nulls under each wanted name, and where each row stands in its file."""

    columns: Mapping[str, pa.StringArray]
    lines: np.ndarray

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[str]], lines: Sequence[int]) -> "RowBatch":
        arrays = {name: pa.array(texts, pa.string()) for name, texts in columns.items()}
        return cls(arrays, np.asarray(lines, dtype=np.int64))

    def where(self, mask: np.ndarray) -> "RowBatch":
        if mask.all():
            return self
        chosen = pa.array(mask)
        columns = {name: column.filter(chosen) for name, column in self.columns.items()}
        return RowBatch(columns, self.lines[mask])


class TableReader(ABC):
    """An opened file whose header has been found."""

    unit = "row"

    def __init__(self, file: InputFile, read_options: ReadOptions, wanted: Wanted) -> None:
        self.file, self.read_options = file, read_options
        self.labels: dict[str, dict[str, str]] = {}  # column -> code -> value label
        with self._guarded():
            self.positions = self._find_columns(wanted)

    def batches(self, faults: RowFaults) -> Iterator[RowBatch]:
        """The rows that are not empty, from the top. Rows of the wrong shape go to `faults`."""
        batches = self._read(faults)
        # The next batch is parsed on another core while the caller works on this one.
        with self._guarded(), ThreadPoolExecutor(1) as parser:
            following = parser.submit(next, batches, None)
            while (batch := following.result()) is not None:
                following = parser.submit(next, batches, None)
                if len(batch.lines):
                    yield batch

    def row_faults(self) -> RowFaults:
        return RowFaults(self.file.shown, self.unit)

    @property
    @abstractmethod
    def kind(self) -> str:
        """The format's name, as it follows "cannot be read as"."""

    @abstractmethod
    def _find_columns(self, wanted: Wanted) -> dict[str, int]:
        """The position of each wanted column that the file has."""

    @abstractmethod
    def _read(self, faults: RowFaults) -> Iterator[RowBatch]: ...

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Reword whatever a library says of a damaged file, since it may quote a record."""
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:  # a panic in a Rust library is no Exception
            if can_pass(error):
                raise
            if is_ours(error):
                raise InputError(own_fault(error, self.file.shown)) from None
            if isinstance(error, MemoryError):
                raise self.file.fault(
                    "needs more memory than there is. Free some, or use CSV or Parquet, which "
                    "are read in parts."
                ) from None
            raise self.file.fault(
                f"cannot be read as {self.kind}. It may be damaged, cut short or protected by a "
                "password. Ask for a new copy."
            ) from None

    def _too_many_fields(self) -> str:
        return (
            "more fields than the header has names. Put quotes round values that hold the "
            "separator, or give every column a name."
        )
