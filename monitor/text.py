"""The one place where users' text files are decoded."""

import codecs
import unicodedata
from pathlib import Path

from monitor.errors import NamedropError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_BYTES = 256_000_000


def read_bytes(path: Path, most: int = _MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError as error:
        raise NamedropError(f"{path} does not exist. Check the path.") from error
    except OSError as error:
        raise NamedropError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if len(data) > most:
        raise NamedropError(f"{path} is larger than the limit of {most // 10**6} MB. Split it.")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the bytes show, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if b"\0" in head:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes, encoding: str, path: Path) -> str:
    """Composed text with \\n for every kind of line end."""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise NamedropError(
            f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from error
    if "\0" in text:
        raise NamedropError(f"{path} is not a text file. Save it as UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def read_text(path: Path, most: int = _MOST_BYTES) -> str:
    """A file in UTF-8, UTF-16 or UTF-32."""
    data = read_bytes(path, most)
    return decode(data, marked_encoding(data) or "utf-8", path)
