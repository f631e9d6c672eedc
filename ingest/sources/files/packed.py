"""Compressed files and the members of a zip file, unpacked as a stream and never onto disk."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from undercount.core import limits
from undercount.ingest.sources.input_file import StoredBytes

Unpack = Callable[[IO[bytes], ExitStack], Any]


def _by(module: str) -> Unpack:
    """Imported when it is needed, since a Python can be built without it."""
    return lambda raw, _: import_module(module).open(raw)


def _zstd(raw: IO[bytes], _: ExitStack) -> Any:
    return pa.CompressedInputStream(pa.PythonFile(raw, mode="r"), "zstd")


_COMPRESSIONS: dict[bytes, Unpack] = {
    rb"\x1f\x8b": _by("gzip"),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": _by("bz2"),
    rb"\xfd7zXZ\x00": _by("lzma"),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstd,
}


class Packed(StoredBytes):
    def __init__(
        self, outer: StoredBytes, unpack: Unpack, shown: str, name: str, size: int
    ) -> None:
        self._outer, self._unpack = outer, unpack
        self.shown, self.name, self.size = shown, name, size
        self.depth = outer.depth + 1

    def open(self) -> IO[bytes]:
        with ExitStack() as stack:
            raw = stack.enter_context(self._outer.open())
            stream = stack.enter_context(self._unpack(raw, stack))
            return io.BufferedReader(_Metered(self, stream, stack.pop_all()))

    def seekable(self) -> StoredBytes:
        """Formats other than text are read to and fro, so they are unpacked into memory."""
        with self.open() as stream:
            content = bytearray()
            while block := stream.read(1 << 22):
                content += block
                if len(content) > limits.WORKBOOK_BYTES:
                    raise self.fault(
                        f"unpacks to over {limits.WORKBOOK_BYTES:,} bytes, the limit for a packed "
                        "file that is not text. Unpack it first."
                    )
        return _Held(self, bytes(content))


class _Metered(io.RawIOBase):
    """Stops a file that unpacks to far more than any table would."""

    def __init__(self, file: Packed, stream: Any, stack: ExitStack) -> None:
        self._file, self._stream, self._stack = file, stream, stack
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(len(buffer))
        self._size += len(block)
        if fault := too_large(self._file, self._size):
            raise self._file.fault(fault)
        buffer[: len(block)] = block
        return len(block)

    def close(self) -> None:
        self._stack.close()
        super().close()


class _Held(StoredBytes):
    def __init__(self, packed: Packed, content: bytes) -> None:
        self.shown, self.name, self.size = packed.shown, packed.name, len(content)
        self.depth, self._content = packed.depth, content

    def open(self) -> IO[bytes]:
        return io.BytesIO(self._content)

    def for_another_process(self) -> bytes:
        return self._content


def too_large(file: StoredBytes, unpacked: int) -> str | None:
    most = max(limits.UNPACKED_BYTES, limits.UNPACKED_TIMES * file.size)
    if unpacked <= most:
        return None
    return (
        f"unpacks to over {most:,} bytes, the limit for a packed file of its size. If it is the "
        "right file, unpack it first."
    )


def decompressed(file: StoredBytes, start: bytes) -> StoredBytes | None:
    """What a compressed file holds, or None if its first bytes are those of no compression."""
    for signature, unpack in _COMPRESSIONS.items():
        if re.match(signature, start):
            return Packed(file, unpack, file.shown, PurePosixPath(file.name).stem, file.size)
    return None


def zipped(file: StoredBytes, member: zipfile.ZipInfo) -> StoredBytes:
    def unpack(raw: IO[bytes], stack: ExitStack) -> Any:
        return stack.enter_context(zipfile.ZipFile(raw)).open(member)

    shown = f"{file.shown}, {member.filename}"
    return Packed(file, unpack, shown, member.filename, min(member.compress_size, file.size))
