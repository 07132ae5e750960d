"""The lines of a text file, in whatever encoding it was saved."""

import codecs
import contextlib
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from sift_ros.offline.errors import InputError

Line = tuple[int, str]
"""A line's number and text."""

MAX_LINE_LENGTH = 1_000_000
GZIP_MAGIC = b"\x1f\x8b"
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2_000_000
_BLOCK = 2**15
# Joined files carry a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
_STRAY = "\ufeff\x1a"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in names or remarks, where a guess shows if wrong."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sift_windows_text", _as_windows_text)


class TextFile:
    """A file, plain or gzipped, that can be read any number of times."""

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self.path = path
        self.position = 0
        """The bytes that the latest reader has passed."""
        self._source = _copy_of_pipe(path, stack) if path.is_fifo() else path
        self.size = self._source.stat().st_size
        self.head: list[Line] = []
        """The first lines that are not blank."""
        size = 0
        for line in self.lines():
            self.head.append(line)
            size += len(line[1])
            if len(self.head) == _HEAD_LINES or size > _HEAD_CHARACTERS:
                break
        if not self.head:
            raise InputError(f"{path}: it is empty")

    def lines(self) -> Iterator[Line]:
        """Each line that is not blank."""
        for first, block in self.blocks():
            for number, text in enumerate(block.split("\n"), first):
                if (text := text.strip(_STRAY)).strip():
                    yield number, text

    def blocks(self) -> Iterator[Line]:
        """Runs of whole lines, each with the number of its first."""
        with self._source.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file
            number, rest = 1, ""
            try:
                encoding = encoding_of(stream.peek(64))
                errors = "sift_windows_text" if encoding == "utf-8-sig" else "replace"
                with io.TextIOWrapper(stream, encoding, errors) as text:
                    while part := text.read(_BLOCK):
                        self.position = file.tell()
                        if len(rest) + len(part.partition("\n")[0]) > MAX_LINE_LENGTH:
                            raise InputError(
                                f"{self.path}: line {number} is longer than {MAX_LINE_LENGTH} "
                                "characters"
                            )
                        block, newline, rest = (rest + part).rpartition("\n")
                        if newline:
                            yield number, block
                            number += block.count("\n") + 1
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise InputError(
                    f"{self.path}: it is cut off or damaged; `zcat` unpacks what is left of it"
                ) from None
            if rest:
                yield number, rest


def encoding_of(start: bytes) -> str:
    """From a file's first bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 4 and (start[0] == start[2] == 0) != (start[1] == start[3] == 0):
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def _copy_of_pipe(path: Path, stack: contextlib.ExitStack) -> Path:
    import shutil
    import tempfile

    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sift_"))) / "pipe"
    with path.open("rb") as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy
