"""The output folder: numbered releases that appear whole or not at all, and a run's own work.

releases/0001/   never changed once it has this name
.lock            held by the operating system, so a killed run leaves nothing to unlock
.work/years/     years that a run finished, kept until a release holds them
.work/scratch/   all else that is being written; emptied at the start and end of each run
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest
from undercount.publishing.release.manifest import Manifest, YearRecord, checksums
from undercount.publishing.release.reader import Release
from undercount.publishing.release.stored_year import StoredYear, read_json, write_json, write_year


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scratch = folder / ".work" / "scratch"
        self._finished = folder / ".work" / "years"
        self._releases = folder / "releases"

    def release_folder(self, number: int) -> Path:
        return self._releases / f"{number:04d}"

    def numbers(self) -> list[int]:
        """The numbers of the releases, the latest first."""
        names = os.listdir(self._releases) if self._releases.is_dir() else []
        return sorted((int(name) for name in names if name.isdecimal()), reverse=True)

    def history(self) -> Iterator[Release]:
        """The releases, the latest first. Damage to an older one does not stop today's run."""
        latest, older = self.numbers()[:1], self.numbers()[1:]
        yield from (Release.open(self.release_folder(number)) for number in latest)
        for number in older:
            with suppress(ReleaseError):
                yield Release.open(self.release_folder(number))

    def next_number(self) -> int:
        return max(self.numbers(), default=0) + 1

    @contextmanager
    def locked(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Be the only run in this folder, after waiting for any other to end."""
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock", thread_local=False)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                on_wait()
                lock.acquire()
        try:
            with self._writing():
                shutil.rmtree(self.scratch, ignore_errors=True)
                self.scratch.parent.mkdir(mode=0o700, exist_ok=True)
                self.scratch.mkdir(exist_ok=True)
            yield
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)
            with suppress(OSError):  # it stays while it holds finished years
                self.scratch.parent.rmdir()
            lock.release()

    def keep_year(self, stored: StoredYear, record: YearRecord) -> None:
        """Keep a computed year, so that a run that fails later need not compute it again."""
        with self._drafting() as draft:
            write_year(stored, draft / "year")
            note = {"record": record.model_dump(mode="json"), "files": checksums(draft / "year")}
            write_json(note, draft / "note.json")
            folder = self._finished / f"{stored.year}-{record.fingerprint[:20]}"
            shutil.rmtree(folder, ignore_errors=True)
            _move(draft, folder)

    def kept_year(self, year: int, fingerprint: str) -> tuple[YearRecord, list[Path]] | None:
        """The record and the files of a year that `keep_year` kept, if they are intact."""
        folder = self._finished / f"{year}-{fingerprint[:20]}"
        with suppress(ReleaseError, OSError, ValueError, KeyError):
            note = read_json(folder / "note.json")
            if note["files"] == checksums(folder / "year"):
                files = [folder / "year" / name for name in note["files"]]
                return YearRecord.model_validate(note["record"]), files
        return None

    def publish(self, write: Callable[[Path], Manifest]) -> Release:
        """Have `write` fill a draft folder, and make it the next release in one rename."""
        with self._drafting() as draft:
            written = write(draft)
            sealed = written.model_copy(update={"files": checksums(draft)})
            manifest.write_manifest(sealed, draft)
            folder = self.release_folder(sealed.release)
            _move(draft, folder)
        shutil.rmtree(self._finished, ignore_errors=True)
        return Release(folder, sealed)

    @contextmanager
    def _drafting(self) -> Iterator[Path]:
        with self._writing():
            # The inner folder gets the user's usual permissions, which mkdtemp's own does not.
            draft = Path(tempfile.mkdtemp(dir=self.scratch)) / "draft"
            draft.mkdir()
            yield draft

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ReleaseError(
                f"Cannot write in {self.folder}: {error.strerror or error}. Nothing was published "
                "and earlier releases are untouched. Free some space or allow writing there, and "
                "run again."
            ) from None


def _move(draft: Path, folder: Path) -> None:
    """Rename a folder once its content is on the disk, so a power cut leaves no empty files."""
    for path in (*draft.rglob("*"), draft):
        _flush(path)
    folder.parent.mkdir(exist_ok=True)
    draft.rename(folder)
    _flush(folder.parent)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network drives cannot flush a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
