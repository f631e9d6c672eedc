"""Which members of a zip file are the table."""

import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from undercount.core import limits
from undercount.core.errors import InputError
from undercount.core.suggestions import listing
from undercount.ingest.sources.files.locate import is_clutter, pattern_of
from undercount.ingest.sources.files.packed import too_large, zipped
from undercount.ingest.sources.input_file import StoredBytes
from undercount.ingest.sources.read_options import ReadOptions

_DOCUMENTS = {"xl/workbook.xml", "[Content_Types].xml", "mimetype"}
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_YEAR = r"(?<!\d)((?:19|20)\d\d)"


def entries(file: StoredBytes) -> list[zipfile.ZipInfo] | None:
    """The files in a zip file. None for a document, such as a workbook, which is a zip file too."""
    with file.open() as raw, zipfile.ZipFile(raw) as archive:
        if _DOCUMENTS.intersection(archive.namelist()):
            return None
        found = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not any(map(is_clutter, member.filename.split("/")))
        ]
    return sorted(found, key=lambda member: member.filename)


def matching(found: Sequence[zipfile.ZipInfo], stated: str) -> list[zipfile.ZipInfo]:
    """A member is known by its whole path, or by its own name."""
    exact = [each for each in found if each.filename == stated]
    pattern = pattern_of(stated)
    return exact or [
        each
        for each in found
        if pattern.fullmatch(each.filename) or pattern.fullmatch(PurePosixPath(each.filename).name)
    ]


def members(
    file: StoredBytes,
    found: Sequence[zipfile.ZipInfo],
    read_options: ReadOptions,
    has_the_columns: Callable[[StoredBytes], bool],
) -> list[StoredBytes]:
    """Those that `member` names; or else the only table, or a numbered series of tables."""
    names = listing((each.filename for each in found), most=8)
    if read_options.member is not None:
        if not (found := matching(found, read_options.member)):
            raise file.fault(f'holds no file "{read_options.member}". It holds: {names}.')
    elif not found:
        raise file.fault("is a zip file with nothing in it. Ask for a new copy.")
    if len(found) > limits.PARTS:
        raise file.fault(f"holds over {limits.PARTS:,} files, the limit. Join them.")
    _check_sizes(file, found)
    contents = [zipped(file, each) for each in found]
    if read_options.member is not None or len(found) == 1:
        return contents
    tables = [each for each in contents if has_the_columns(each)]
    series = {_series(each) for each in tables}
    if len(series) == 1:
        # One of the series that lacks the columns is a fault, and must not be passed over.
        return [each for each in contents if _series(each) in series]
    advice = read_options.how_to_state("member", (tables or contents)[0].name)
    raise file.fault(
        f"holds {'several tables' if tables else 'no table'} with the columns, among: {names}. "
        f"Name the one to read, as in {advice}, or several with a `*`."
    )


def _series(member: StoredBytes) -> tuple[str, ...]:
    """The name without its numbers, but for years."""
    return re.sub(r"\d+", "0", member.name), *re.findall(_YEAR, member.name)


def _check_sizes(file: StoredBytes, found: Sequence[zipfile.ZipInfo]) -> None:
    faults = []
    if any(each.flag_bits & 1 for each in found):
        faults.append("is a zip file with a password. Unpack it first.")
    elif any(each.compress_type not in _METHODS for each in found):
        faults.append("is packed in a rare way, such as Deflate64. Unpack it first.")
    if fault := too_large(file, sum(each.file_size for each in found)):
        faults.append(fault)
    if faults:
        raise InputError(*(f"{file.shown}: {fault}" for fault in faults))
