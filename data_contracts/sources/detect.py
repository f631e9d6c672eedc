"""Tell a file's format by its first bytes, since names mislead, and open it."""

from undercount.data_contracts.sources.base import TableReader
from undercount.data_contracts.sources.header import Wanted
from undercount.data_contracts.sources.input_file import InputFile
from undercount.data_contracts.sources.read_options import ReadOptions
from undercount.data_contracts.sources.text.delimited import Delimited

_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
# For files that start with no signature of their own, or with a damaged one.
_SUFFIXES = {".dta": "dta", ".parquet": "parquet"}


def open_table(
    file: InputFile, read_options: ReadOptions, wanted: Wanted, catalog: InputFile | None = None
) -> TableReader:
    with file.open() as raw:
        start = raw.read(32)
    signed = (form for signature, form in _SIGNATURES.items() if start.startswith(signature))
    # The other formats' libraries are imported only for a file that needs them.
    match next(signed, _SUFFIXES.get(file.path.suffix.lower())):
        case None:
            return Delimited(file, read_options, wanted)
        case "parquet":
            from undercount.data_contracts.sources.parquet import Parquet

            return Parquet(file, read_options, wanted)
        case "workbook":
            from undercount.data_contracts.sources.excel.workbook import Workbook

            return Workbook(file, read_options, wanted)
        case form:
            from undercount.data_contracts.sources.readstat import Statistical

            return Statistical(file, read_options, wanted, form, catalog)
