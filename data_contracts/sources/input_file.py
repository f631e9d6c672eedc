"""An input file, with the checksum of the very bytes that are read from it."""

import hashlib
import os
import stat
from collections.abc import Mapping
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import Self

from undercount.data_contracts.errors import InputError, can_pass


class InputFile:
    """Use it in a `with` block, which fails if the file changed while the block ran.

    The content is hashed before and after, and the file's stamps are compared as well: they show
    a change that was undone in between, and the hash shows one that kept the stamps.
    """

    def __init__(self, path: Path, shown: str | None = None) -> None:
        self.path = path
        self.shown = shown or str(path)
        self._stamps = self._read_stamps()
        self.checksum = self._hash()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A change also explains the faults that were found, so it replaces them.
        if (kind is None or issubclass(kind, InputError)) and not self._unchanged():
            raise InputError(
                f"{self.shown}: changed while it was being read. Wait until its delivery is "
                "complete, and run again."
            ) from None

    def open(self) -> BufferedReader:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise self._unreadable(error) from None

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.shown}: {text}")

    def _unchanged(self) -> bool:
        try:
            return self._hash() == self.checksum and self._read_stamps() == self._stamps
        except InputError:
            return False

    def _hash(self) -> str:
        with self.open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _read_stamps(self) -> tuple[int, ...]:
        try:
            status = os.stat(self.path)
        except OSError as error:
            raise self._unreadable(error) from None
        if not stat.S_ISREG(status.st_mode):
            raise self.fault("is a folder or a stream. Name one file.")
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _unreadable(self, error: OSError) -> Exception:
        if can_pass(error):
            return error
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return self.fault("there is no such file. Check the path, or wait for the delivery.")
        return self.fault(
            f"cannot be read ({error.strerror}). Check its permissions, and close any program "
            "that has it open."
        )


def open_files(folder: Path, paths: Mapping[str, str], stack: ExitStack) -> dict[str, InputFile]:
    """Files by name, each watched for changes until `stack` closes."""
    return {name: stack.enter_context(InputFile(folder / p, p)) for name, p in paths.items()}
