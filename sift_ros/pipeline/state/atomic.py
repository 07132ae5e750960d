"""Writing a file so that it is always whole: the old one, or the new one."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write. It takes the place of `path` once the block has succeeded."""
    if path.is_symlink():
        path = path.resolve()
    # A fixed name, so that killed processes cannot pile up leftovers.
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        if path.exists():
            shutil.copymode(path, partial)
        _flush(partial)
        partial.replace(path)
        # Only this makes the new name survive a power loss. Some file systems cannot do it.
        with contextlib.suppress(OSError):
            _flush(path.parent)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
