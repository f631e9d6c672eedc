"""What a register or [counts] is read from in one year: files, or a query."""

import hashlib
from abc import ABC, abstractmethod
from contextlib import ExitStack
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

from undercount.core.errors import InputError
from undercount.core.notices import Kind, Notice, Severity
from undercount.ingest.sources.base import TableReader, guarded
from undercount.ingest.sources.detect import open_files, tables_in
from undercount.ingest.sources.files import archive
from undercount.ingest.sources.files.locate import can_grow, located, partition
from undercount.ingest.sources.header import Wanted
from undercount.ingest.sources.input_file import NO_SUCH_FILE, InputFile, Origin
from undercount.ingest.study.study import Study

if TYPE_CHECKING:
    from undercount.ingest.sources.database.query import QueryReader
    from undercount.ingest.sources.database.snapshot import Snapshot

_COPY = Kind(
    "part_delivered_twice",
    Severity.ACTION,
    "is a copy of {earlier}. Check that no part was delivered twice.",
)


class Session(ExitStack):
    """While it is open, its files are watched for changes, and each database holds still."""

    def __init__(self) -> None:
        super().__init__()
        self.snapshots: dict[str, Snapshot] = {}


class Supply(ABC):
    def __init__(self, study: Study, name: str, year: int, session: Session) -> None:
        self.study, self.name, self.year, self.session = study, name, year, session
        self.source = study.sources[name]
        self.settings = self.source.in_year(year)
        self.read_options = study.read_options(name, year)
        files = self.source.files(name, year)
        self.shown, self._catalog_path = files[name], files.get(f"{name} catalog")

    def open(self, wanted: Wanted) -> TableReader:
        if waiting := self.not_yet():
            raise InputError(f"{self.year} lacks {waiting[0]}. Wait, or correct `complete_from`.")
        return self._open(wanted)

    def not_yet(self) -> list[str]:
        day = self.settings.complete_day(self.year)
        if day and date.today() < day:
            return [f"the rest of {self.shown}, which is complete from {day}"]
        return []

    @abstractmethod
    def _open(self, wanted: Wanted) -> TableReader: ...

    @abstractmethod
    def inputs(self) -> dict[str, tuple[str, str]]:
        """For the manifest: the path and the checksum of each thing that is read."""

    @abstractmethod
    def digests(self) -> dict[str, str]:
        """For the fingerprint: these follow the content, and not where it is kept."""

    def copies(self) -> list[Notice]:
        return []

    @property
    def if_empty(self) -> str:
        return "Ask for a new copy."


class FileSupply(Supply):
    @cached_property
    def _found(self) -> dict[str, list[str]]:
        paths = self.source.paths(self.year)
        return {path: located(self.study.folder, path) for path in paths}

    @property
    def can_grow(self) -> bool:
        return any(can_grow(self.study.folder, path) for path in self._found)

    @property
    def is_absent(self) -> bool:
        return not any(self._found.values()) or self._lacks_its_member

    def missing(self) -> list[str]:
        catalog = self._catalog_path
        absent = [path for path, files in self._found.items() if not files]
        absent += [catalog] if catalog and not located(self.study.folder, catalog) else []
        if not absent and self._lacks_its_member:
            absent = [f"{self.read_options.member} in {self.shown}"]
        if not absent and (parts := self.settings.parts) and (found := self._parts) < parts:
            absent = [f"{parts - found} of the {parts} parts of {self.shown}"]
        return absent or self.not_yet()

    @cached_property
    def _lacks_its_member(self) -> bool:
        """Of a zip file that holds all years."""
        if "{year}" not in (self.settings.member or "") or not all(self._found.values()):
            return False
        for file in self._files:
            with guarded(file, "a zip file"):
                if archive.matching(archive.entries(file) or [], str(self.read_options.member)):
                    return False
        return True

    @cached_property
    def _parts(self) -> int:
        """A lone zip file counts by its members."""
        paths = {path for files in self._found.values() for path in files}
        if len(paths) > 1 or self.settings.parts == 1:
            return len(paths)
        columns = self.settings.key_columns
        return tables_in(self._files[0], self.read_options, Wanted(dict.fromkeys(columns, "")))

    @cached_property
    def _files(self) -> list[InputFile]:
        if absent := [path for path, files in self._found.items() if not files]:
            raise InputError(*(f"{path}: {NO_SUCH_FILE}" for path in absent))
        folder = self.study.folder
        paths = {(folder / path).resolve(): path for own in self._found.values() for path in own}
        self.session.push(self._refuse_other_parts)
        return [self._watched(path) for path in paths.values()]

    def _refuse_other_parts(self, kind: type[BaseException] | None, *_: object) -> None:
        folder = self.study.folder
        if kind is None and any(located(folder, p) != files for p, files in self._found.items()):
            raise InputError(
                f"{self.shown}: got or lost a part while it was being read. Wait until its "
                "delivery is complete, and run again."
            )

    @cached_property
    def _catalog(self) -> InputFile | None:
        return self._watched(self._catalog_path) if self._catalog_path else None

    def _watched(self, path: str) -> InputFile:
        return self.session.enter_context(InputFile(self.study.folder / path, path))

    def _open(self, wanted: Wanted) -> TableReader:
        files, parts, self._wanted = self._files, self.settings.parts, wanted
        if parts and self._parts != parts:
            advice = "Wait for the others" if self._parts < parts else "Remove those too many"
            raise InputError(
                f"{self.shown}: has {self._parts} parts, and `parts` under "
                f"[{self.read_options.section}] says {parts}. {advice}, or correct `parts`."
            )
        return open_files(Origin(self.shown), files, self.read_options, wanted, self._catalog)

    def inputs(self) -> dict[str, tuple[str, str]]:
        files = {f"{self.name} part {n}": file for n, file in enumerate(self._files, start=1)}
        if len(files) == 1:
            files = {self.name: self._files[0]}
        if self._catalog:
            files[f"{self.name} catalog"] = self._catalog
        return {key: (file.shown, file.checksum) for key, file in files.items()}

    def digests(self) -> dict[str, str]:
        digests = {self.name: self._files[0].checksum}
        if len(self._files) > 1:
            # A part's folders can hold columns of its rows.
            parts = sorted((file.checksum, *partition(file.name).items()) for file in self._files)
            digests[self.name] = hashlib.sha256(repr(parts).encode()).hexdigest()
        return digests | ({f"{self.name} catalog": self._catalog.checksum} if self._catalog else {})

    def copies(self) -> list[Notice]:
        """Which parts repeat an earlier one byte for byte. Two without rows may well do so."""
        first: dict[object, InputFile] = {}
        found = []
        for file in self._files:
            earlier = first.setdefault((file.checksum, *partition(file.name).items()), file)
            if earlier is not file and self._has_rows(file):
                found.append(_COPY(earlier=earlier.shown).at(file.shown))
        return found

    def _has_rows(self, file: InputFile) -> bool:
        table = open_files(file, [file], self.read_options, self._wanted, self._catalog)
        return any(True for _ in table.batches(table.row_faults()))


class QuerySupply(Supply):
    _reader: "QueryReader | None" = None

    def _open(self, wanted: Wanted) -> "QueryReader":
        from undercount.ingest.sources.database.query import QueryReader
        from undercount.ingest.sources.database.snapshot import Snapshot

        if self.year in self.settings.gone:
            raise InputError(
                f"{self.shown}: {self.year} is among the years that are `gone`, under "
                f"[{self.read_options.section}]. Take it out of there, or out of `years`."
            )
        variable, snapshots = str(self.settings.database), self.session.snapshots
        if variable not in snapshots:
            snapshots[variable] = Snapshot(variable, self.study.folder)
            self.session.callback(snapshots[variable].close)
        query = str(self.settings.query)
        reader = QueryReader(
            Origin(self.shown), snapshots[variable], query, self.year, self.read_options, wanted
        )
        self._reader = self._reader or reader
        return reader

    @property
    def _opened(self) -> "QueryReader":
        return self._reader or self._open(Wanted({}))

    @property
    def is_empty(self) -> bool:
        return self._opened.is_empty

    @property
    def if_empty(self) -> str:
        advice = self.read_options.how_to_state("gone", [self.year])
        return f"Check `query`. If the year's records have been destroyed, state {advice}."

    def inputs(self) -> dict[str, tuple[str, str]]:
        return {self.name: (self.shown, self._opened.checksum)}

    def digests(self) -> dict[str, str]:
        return {self.name: self._opened.checksum}


def supply_of(study: Study, name: str, year: int, session: Session) -> FileSupply | QuerySupply:
    kind = QuerySupply if study.sources[name].in_year(year).database else FileSupply
    return kind(study, name, year, session)
