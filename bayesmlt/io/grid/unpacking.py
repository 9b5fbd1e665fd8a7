"""From a path to bytes: plain files, gzip, and the members of a zip archive."""

import gzip
import io
import zlib
from collections.abc import Collection
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from bayesmlt.errors import InputError
from bayesmlt.io.grid import limits
from bayesmlt.io.text import listing

_DAMAGE = (BadZipFile, zlib.error, LZMAError, EOFError, OSError, ValueError, NotImplementedError)


def read_bytes(path: Path) -> bytes:
    """A file's contents, decompressed if they are gzip."""
    try:
        limits.check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(limits.MAX_BYTES + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.check_bytes(path.name, len(data))
    return _gunzip(data, path.name)


def _gunzip(data: bytes, name: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        # Measure first, keeping nothing, so that a file that expands hugely takes no memory.
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(2**22):
                limits.check_bytes(name, stream.tell())
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}). Get a fresh copy.") from error


def is_zip(data: bytes) -> bool:
    """Whether the bytes are a zip archive, which xlsx and ods workbooks also are."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """A zip archive, read in memory. Nothing is ever unpacked to disk."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        try:
            self._zip = ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise self._damaged(error) from error
        self.sizes = {info.filename: info.file_size for info in self._zip.infolist()}

    def members(self, suffixes: Collection[str]) -> list[str]:
        """The files of these kinds, which together must be within the limit on size."""
        found = [
            member
            for member in self.sizes
            if (path := PurePosixPath(member)).suffix.lower() in suffixes
            and not path.name.startswith((".", "~$"))
        ]
        if not found:
            raise InputError(
                f"{self.name} holds no file that can be read ({', '.join(suffixes)}). It holds: "
                f"{listing(self.sizes) or 'nothing'}. Download the data in one of those formats."
            )
        limits.check_bytes(self.name, sum(self.sizes[member] for member in found), is_packed=True)
        return found

    def read(self, member: str) -> bytes:
        """One file's contents."""
        limits.check_bytes(self.name, self.sizes[member])
        try:
            with self._zip.open(member) as file:
                # Asking for the stated size bounds the work, even if the statement is false.
                return file.read(self.sizes[member] + 1)
        except RuntimeError as error:
            raise InputError(f"{self.name} is locked or oddly packed. Unpack it first.") from error
        except _DAMAGE as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.name} is a damaged workbook or zip archive ({error}). Get a fresh copy."
        )
