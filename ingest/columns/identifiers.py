"""Identifiers: text, trimmed, and checked for the harm that number formats do to them."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.core import limits
from undercount.core.spelling import INVISIBLE, MISSING_MARKS, tidy
from undercount.core.tables.batches import RowBatch
from undercount.core.tables.options import Verbatim
from undercount.core.tables.row_faults import RowFaults
from undercount.ingest.columns.id_spelling import SpellingSurvey, ignoring
from undercount.ingest.sources.read_options import ReadOptions

_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + INVISIBLE + "\0"
_ROUNDED = r"^\d([.,]\d+)?[eE]\+\d+$|^\d[.,]\d+[eE]\d+$"
_WHOLE_FLOAT = r"^([1-9]\d{0,14})\.0$"  # as pandas writes a column of numbers with one missing
_FOOTER = (
    r"(?i)^((grand |sub)?total|totaal|sum|source|bron|notes?|end of|generated|exported|printed)"
    r"($|[ :])|^\(?\d+ (rows?|records?)\b"
)
_FOOTER_ROWS = 5


class KeyColumn:
    """One column of a register's key."""

    def __init__(
        self,
        name: str,
        width: int,
        no_id: tuple[str, ...],
        ignored: Sequence[str],
        read_options: ReadOptions,
        faults: RowFaults,
    ) -> None:
        self.name, self._width, self._layout, self._faults = name, width, read_options, faults
        self._no_id = pa.array(["", *map(tidy, no_id)], pa.string())
        self._ignored = ignored
        stated = [mark for mark in no_id if mark not in MISSING_MARKS]  # "na" can be a pseudonym
        self._no_id_ignoring = ignoring(pa.array(["", *stated], pa.string()), ignored)
        self.survey = SpellingSurvey()
        self.has_letters = False  # in the last batch
        self.zero_led = False
        self.digit_lengths: set[int] = set()  # the shortest and longest number of each batch

    def read(self, batch: RowBatch) -> tuple[pa.StringArray, np.ndarray]:
        """The identifiers, and which rows have one."""
        ids = batch.columns[self.name]
        data = np.frombuffer(ids.buffers()[2] or b"", np.uint8)
        lowest, highest = data.min(initial=255), data.max(initial=0)
        # Most columns hold only letters and digits, which need none of this.
        if lowest <= ord(" ") or highest > ord("~"):
            ids = pc.utf8_trim(ids, _SPACES)
        if highest > ord("~"):
            ids = pc.utf8_normalize(ids, "NFC")
        if lowest < ord("0") and any(sign in data.tobytes() for sign in b"+.,"):
            self._refuse(batch, pc.match_substring_regex(ids, _ROUNDED), _ROUNDED_FAULT)
            ids = pc.replace_substring_regex(ids, _WHOLE_FLOAT, r"\1")
        self.has_letters = highest > ord("9")
        if self.has_letters:
            self._refuse_table_parts(batch, ids)
        lengths = pc.binary_length(ids).to_numpy()
        self._faults.add(_LONG_FAULT, batch.lines[lengths > limits.IDENTIFIER_BYTES], self.name)
        present = ~np.asarray(pc.is_in(ids, self._no_id)) & (lengths <= limits.IDENTIFIER_BYTES)
        only_digits = ord("0") <= lowest and highest <= ord("9")
        self.survey.glance(ids)
        if self._ignored:
            # Without its punctuation, 1-11-1987 would be 11-1-1987.
            if not (only_digits or self.survey.dates):
                ids = ignoring(ids, self._ignored)
                lengths = pc.binary_length(ids).to_numpy()
            present &= ~np.asarray(pc.is_in(ids, self._no_id_ignoring))
        self.survey.add(ids if only_digits or present.all() else ids.filter(present), only_digits)
        return self._padded(ids, np.asarray(pc.ascii_is_decimal(ids)) & present, lengths), present

    def absorb(self, other: "KeyColumn") -> None:
        """Take in what the same column has shown in another year's file."""
        self.zero_led |= other.zero_led
        self.digit_lengths |= other.digit_lengths
        self.survey.cases |= other.survey.cases
        self.survey.layouts |= other.survey.layouts
        self.survey.dates |= other.survey.dates

    def _padded(
        self, ids: pa.StringArray, digits: np.ndarray, lengths: np.ndarray
    ) -> pa.StringArray:
        if not digits.any():
            return ids
        if self._width:
            ids = pc.if_else(digits, pc.ascii_lpad(ids, self._width, "0"), ids)
            lengths = np.maximum(lengths, self._width)
        self.digit_lengths |= {lengths[digits].min(), lengths[digits].max()}
        if not self.zero_led:
            self.zero_led = (np.asarray(pc.starts_with(ids, "0")) & digits & (lengths > 1)).any()
        return ids

    def _refuse_table_parts(self, batch: RowBatch, ids: pa.StringArray) -> None:
        """A second header or a closing line would count as a person."""
        header = "the column's name again, as when files are joined. Remove those rows."
        self._refuse(batch, pc.equal(ids, self.name), header)
        advice = self._layout.how_to_state("footer_rows", Verbatim("N"))
        footer = f"a total or a note for an identifier. Remove it, or state {advice}."
        self._faults.add(footer, batch.lines[closing_notes(ids)], self.name)

    def _refuse(self, batch: RowBatch, rows: pa.BooleanArray, what: str) -> None:
        self._faults.add(what, batch.lines[np.asarray(rows)], self.name)


_ROUNDED_FAULT = (
    "an identifier in scientific notation, like 1.23E+11, or stored as a number too long to be "
    "exact. Its last digits are lost. Ask for a copy with this column as text."
)
_LONG_FAULT = f"an identifier of over {limits.IDENTIFIER_BYTES} bytes, the limit. Check `id`."


def closing_notes(texts: pa.StringArray) -> np.ndarray:
    """The positions of the last few texts that read as a total or a note."""
    first = max(len(texts) - _FOOTER_ROWS, 0)
    return first + np.flatnonzero(np.asarray(pc.match_substring_regex(texts[first:], _FOOTER)))


def failing_their_check(ids: pa.StringArray, check: str) -> np.ndarray:
    """Which identifiers are not all digits, or have a wrong check digit."""
    from stdnum import luhn
    from stdnum.nl import bsn

    checksums: dict[str, Callable[[str], int]] = {
        "luhn": luhn.checksum,
        "eleven": lambda number: len(number) > 9 or bsn.checksum(number.zfill(9)),
    }
    failing = ~np.asarray(pc.ascii_is_decimal(ids))
    failing[~failing] = list(map(checksums[check], ids.filter(~failing).to_pylist()))
    return failing


def joined(parts: list[pa.StringArray]) -> pa.StringArray:
    """A key of several columns as one text. No text file can hold the character between them."""
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, "\0")


def without_leading_zeros(ids: pa.StringArray) -> pa.StringArray:
    return pc.if_else(pc.ascii_is_decimal(ids), pc.ascii_ltrim(ids, "0"), ids)
