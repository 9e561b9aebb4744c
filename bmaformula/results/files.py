"""Reading and writing the files that users name."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from bmaformula.errors import BmaError


def read_path(path: Any) -> Path:
    """The `path` argument, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise BmaError(f"path must be a file's name, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` once it is whole, and leaves no trace otherwise."""
    target = Path(os.path.realpath(read_path(path)))
    try:
        if target.exists() and not target.is_file():
            raise BmaError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        partial = target.with_name(f".bmaformula-{secrets.token_hex(8)}.part")
        try:
            with open(partial, "xb") as stream:
                if target.exists():
                    shutil.copymode(target, partial)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise BmaError(f"Cannot write {path}: {error.strerror or error}.") from error
