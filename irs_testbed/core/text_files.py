"""Reading text in any common encoding, and replacing files atomically."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from irs_testbed.core.errors import InputError, excerpt

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are read as Windows-1252, one by one: an edited file may mix both.
OR_WINDOWS = "irs-testbed-cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(OR_WINDOWS, _as_windows)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeError as error:
        raise InputError(f"cannot decode {path}: {error}. Save it as UTF-8.") from error


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    with reading(path), path.open("rb") as file:
        too_big = os.fstat(file.fileno()).st_size > limit_bytes
        data = b"" if too_big else file.read(limit_bytes + 1)
    if too_big or len(data) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes:,} bytes.")
    return data


def read_text(path: Path, limit_bytes: int, encoding: str | None = None) -> str:
    """The file's text with "\\n" line ends: UTF-8, -16 or -32, or else Windows-1252."""
    return decode_text(read_bytes(path, limit_bytes), path, encoding)


def decode_text(data: bytes, path: Path, encoding: str | None = None) -> str:
    with reading(path):
        text = data.decode(encoding_of(data, encoding), OR_WINDOWS)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(head: bytes, stated: str | None = None) -> str:
    """The encoding of a file that begins with `head`, to use with the OR_WINDOWS error handler."""
    if stated:
        try:
            "a".encode(stated)
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding {excerpt(stated)}. Use a name such as utf-8, cp1250 or gbk."
            ) from None
        return stated
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    for zeros, encoding in ((head[1:400:2], "utf-16-le"), (head[:400:2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` only once it is complete and on disk."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another path.") from error
