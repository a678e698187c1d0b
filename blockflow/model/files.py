"""Reading text files of bounded size, and replacing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import limits
from .errors import BlockflowError, shown

PathLike = str | os.PathLike[str]

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def checked_path(path: PathLike) -> Path:
    """A path that the operating system can be asked about, with `~` expanded."""
    if isinstance(path, str | os.PathLike):
        with suppress(UnicodeError):
            if (encoded := os.fsencode(path)) and b"\0" not in encoded:
                return Path(os.path.expanduser(path))
    raise BlockflowError(f"{shown(path)} is not a file name")


def _refuse_special(path: Path, verb: str) -> os.stat_result:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device, pipe or socket"
        raise BlockflowError(f"cannot {verb} {path}: it is {kind}, not a file")
    return status


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    """The contents of an ordinary file of at most `limit` bytes."""
    path = checked_path(path)
    try:
        if _refuse_special(path, "read").st_size > limit:
            raise BlockflowError(f"cannot read {path}: it is larger than {limit / 2**20:g} MiB")
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise BlockflowError(f"cannot read {path}: {error.strerror or error}") from None


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark."""
    data = read_bytes(path, limit)
    encoding = unicode_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        name = encoding.removesuffix("-sig").upper()
        raise BlockflowError(f"{path}, line {line}: this is not {name} text; save the file as UTF-8") from None


def unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, the zero bytes of a first character in the Latin range give the encoding away.
    match [byte == 0 for byte in data[:4]]:
        case [True, True, True, False]:
            return "utf-32-be"
        case [False, True, True, True]:
            return "utf-32-le"
        case [True, False, *_]:
            return "utf-16-be"
        case [False, True, *_]:
            return "utf-16-le"
    return "utf-8"


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield an empty temporary file with the same suffix. It takes the place of `path` if the block ends well."""
    path = checked_path(path)
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".blockflow-{secrets.token_hex(6)}{path.suffix}"
    try:
        mode = None
        with suppress(FileNotFoundError):
            mode = stat.S_IMODE(_refuse_special(path, "write").st_mode)
        if mode is not None and not os.access(target, os.W_OK):
            raise BlockflowError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise BlockflowError(f"cannot write {path}: there is no folder {target.parent}")
        temporary.touch(0o666 if mode is None else mode | 0o600, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if mode is not None:
            temporary.chmod(mode)
        temporary.replace(target)
    except OSError as error:
        raise BlockflowError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
