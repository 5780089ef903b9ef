"""Files as text, whatever encoding they were saved in."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..study import limits
from .quoting import doubt_quoting

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\x7e\x80-\xff]{0,40}")
# Western text has accents here and there. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")
_BYTES_HELD_PER_BYTE = 30


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Turn the failure of a library that opens a damaged file into an InputError. Each has exceptions of its own."""
    try:
        yield
    except (InputError, ImportError, Warning):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read {name}: {cause}. Check that it is whole and of the kind its name says."
        ) from error


def check_size(name: str, size: int) -> None:
    """Refuse a file, or an archive's content, that is past the limit."""
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{name} holds {size / 2**30:.1f} GB and the limit is {limits.FILE_BYTES / 2**30:g} GB. "
            "Split it, or save it with fewer rows or columns."
        )


def checked_path(path: object) -> Path:
    """The path of a local file that exists and is within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    with opening(str(path)):
        found = Path(path).expanduser()
        if not found.is_file():
            problem = "is a folder. Name a file in it" if found.is_dir() else "is not a file here. Check the name"
            raise InputError(f"{os.fspath(path)} {problem}.")
        check_size(found.name, found.stat().st_size)
    return found


def check_encoding(encoding: str | None) -> None:
    """Refuse an `encoding` keyword that names no text encoding."""
    try:
        " ".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding={encoding!r} is not known. Use a name such as 'utf-8' or 'cp1252'.") from None


def read_text(path: str | os.PathLike, encoding: str | None = None) -> str:
    """A file's text, with no byte-order mark and with \\n line ends."""
    path = checked_path(path)
    limits.require_memory(path.stat().st_size * _BYTES_HELD_PER_BYTE, f"Split {path.name}, or save it as Parquet.")
    with opening(path.name):
        content = path.read_bytes()
    return decode(content, path.name, encoding)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Like `read_text`, for bytes. A byte-order mark outranks `encoding`."""
    check_encoding(encoding)
    marked = next((marked for mark, marked in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or detect_encoding(content, name)
    try:
        text = content.decode(encoding)
    except ValueError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = "Save it again as UTF-8" if marked else "Pass another encoding="
        raise InputError(f"Line {line} of {name} is not {encoding} text. {remedy}.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"Line {line} of {name} holds a NUL byte, so it is not text. Export it again as CSV.")
    return text


def detect_encoding(content: bytes, name: str) -> str:
    """The encoding of bytes with no mark. Only Western Windows text is guessed, and with a warning."""
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        position = error.start
    else:
        return "utf-8"
    line = content.count(b"\n", 0, position) + 1
    word = next(found[0] for found in _FOREIGN_WORD.finditer(content, max(position - 20, 0)) if found.end() > position)
    if not _NOT_WESTERN.search(content) and not _UTF8_LETTER.search(content):
        example = f", in which line {line} has {word.decode('cp1252')!r}"
        doubt_quoting(
            f"{name} is not UTF-8, and was read as Western Windows text{example}. "
            "Confirm with encoding='cp1252', or name its code page.",
            example,
        )
        return "cp1252"
    readings = {page: word.decode(page, errors="replace") for page in _CODE_PAGES}
    shown = ", ".join(f"{text!r} in {page!r}" for page, text in readings.items() if "\ufffd" not in text)
    raise InputError(
        f"Line {line} of {name} is not UTF-8, and the file does not name its code page. "
        f"Pass the right one as encoding=, or save it all as UTF-8. A word there reads: {shown or repr(word)}."
    )
