"""Tell a file's format by its first bytes, since names mislead, and open it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from undercount.core.errors import InputError, NoSuchTable
from undercount.ingest.sources.base import TableReader, guarded
from undercount.ingest.sources.files import archive, foreign
from undercount.ingest.sources.files.locate import partition
from undercount.ingest.sources.files.packed import decompressed
from undercount.ingest.sources.files.parts import Part, Parts
from undercount.ingest.sources.header import Wanted
from undercount.ingest.sources.input_file import Origin, StoredBytes
from undercount.ingest.sources.read_options import ReadOptions
from undercount.ingest.sources.text.delimited import Delimited
from undercount.ingest.sources.text.fixed_width import FixedWidth

_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
# For files that start with no signature of their own, or with a damaged one.
_SUFFIXES = {".dta": "dta", ".parquet": "parquet"}
_DEEPEST = 2  # a compressed file in a zip file


def open_table(file: StoredBytes, read_options: ReadOptions, wanted: Wanted) -> TableReader:
    return open_files(file, [file], read_options, wanted)


def open_files(
    origin: Origin,
    files: Sequence[StoredBytes],
    read_options: ReadOptions,
    wanted: Wanted,
    catalog: StoredBytes | None = None,
) -> TableReader:
    """One table of all the files, and of the members or sheets that are read from each."""
    opener = _Opener(read_options, wanted, catalog)
    parts = [
        part
        for file in files
        for table in opener.tables(file)
        for part in opener.parts(table, len(files))
    ]
    if len(parts) == 1 and not parts[0].constants:
        return parts[0].open(wanted)
    return Parts(origin, parts, read_options, wanted)


def tables_in(file: StoredBytes, read_options: ReadOptions, wanted: Wanted) -> int:
    return len(_Opener(read_options, wanted, None).tables(file))


def _identified(file: StoredBytes) -> tuple[StoredBytes, str | None]:
    """The file without its compression, and its format, which is None for text."""
    with guarded(file, "a packed file"), file.open() as raw:
        start = raw.read(1024)
    if inner := decompressed(file, start):
        if inner.depth > _DEEPEST:
            raise file.fault("is packed several times over. Unpack it first.")
        return _identified(inner)
    signed = (form for signature, form in _SIGNATURES.items() if start.startswith(signature))
    if not (form := next(signed, None)) and (why := foreign.refusal(start)):
        raise NoSuchTable(f"{file.shown}: {why}")
    return file, form or _SUFFIXES.get(PurePosixPath(file.name).suffix.lower())


class _Opener:
    def __init__(
        self, read_options: ReadOptions, wanted: Wanted, catalog: StoredBytes | None
    ) -> None:
        self._options, self._wanted, self._catalog = read_options, wanted, catalog

    def tables(self, file: StoredBytes) -> list[StoredBytes]:
        """The members of a zip file that are to be read, or else the file itself."""
        inner, form = _identified(file)
        if form != "zip" or inner is not file:
            return [file]
        with guarded(file, "a zip file or a workbook"):
            found = archive.entries(file)
        if found is None:
            return [file]
        return archive.members(file, found, self._options, self._has_the_columns)

    def _has_the_columns(self, member: StoredBytes) -> bool:
        try:
            self._open(member, self._options, self._wanted)
        except InputError as error:
            # A table that is damaged, or that names its columns otherwise, is no note to skip.
            named = member.name.lower().endswith((".csv", ".tsv", ".parquet"))
            return named or not isinstance(error, NoSuchTable)
        return True

    def parts(self, file: StoredBytes, files: int) -> list[Part]:
        is_part = files > 1 or file.name.lower().endswith(".parquet")
        constants, sheets = partition(file.name) if is_part else {}, self._options.sheet
        if len(sheets) < 2:
            return [Part(partial(self._open, file, self._options), constants)]
        return [Part(partial(self._sheet, file, sheet), constants) for sheet in sheets]

    def _sheet(self, file: StoredBytes, sheet: str, wanted: Wanted) -> TableReader:
        """A later sheet may go on without a header."""
        first = self._options.sheet[0]
        options = replace(self._options, sheet=[sheet])
        return self._open(file, options, wanted, None if sheet == first else first, named=True)

    def _open(
        self,
        file: StoredBytes,
        options: ReadOptions,
        wanted: Wanted,
        continues: str | None = None,
        named: bool = False,
    ) -> TableReader:
        file, form = _identified(file)
        if form is not None:
            with guarded(file, "a packed file"):
                file = file.seekable()
        if named and form not in ("zip", "workbook"):
            raise file.fault("is not a workbook, so it has no sheets. Remove `sheet`.")
        # The other formats' libraries are imported only for a file that needs them.
        match form:
            case None:
                return (FixedWidth if options.positions else Delimited)(file, options, wanted)
            case "parquet":
                from undercount.ingest.sources.parquet import Parquet

                return Parquet(file, options, wanted)
            case "zip" | "workbook":
                from undercount.ingest.sources.excel.workbook import Workbook

                return Workbook(file, options, wanted, continues, named)
            case _:
                from undercount.ingest.sources.readstat import Statistical

                return Statistical(file, options, wanted, form, self._catalog)
