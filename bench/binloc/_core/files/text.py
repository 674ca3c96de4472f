"""Decodes text files, whatever editor or spreadsheet saved them."""

import codecs
import re
import warnings
from pathlib import Path

from binloc._core.contracts import BinlocError

MEGABYTE = 1_000_000
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "big5"]
_SAMPLE_BYTES = 200_000


class FileWarning(UserWarning):
    """A file was read, but with a guess or a gap that its owner should know about."""


def note(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is limited as well.
            if path.stat().st_size <= limit and len(content := file.read(limit + 1)) <= limit:
                return content
    except OSError as error:
        raise BinlocError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    raise BinlocError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB. Split it or thin it out.")


def as_utf8(content: bytes, path: Path, encoding: str | None = None) -> bytes:
    """The same text in UTF-8 with no byte-order mark. A legacy code page is guessed, with a warning."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    if encoding is None and content.isascii() and b"\0" not in content[:100]:
        return content
    encoding = encoding or _unmarked_utf16(content[:100].rstrip(b"\0"))
    if content.endswith(b"\0" * 4):
        # A power cut leaves any number of NUL bytes, which need not make whole characters.
        content += b"\0" * (-len(content) % 4)
    try:
        return content.decode(encoding or "utf-8").encode()
    except LookupError:
        raise BinlocError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252, cp1251 or gbk.") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
    if encoding:
        raise BinlocError(f"{path}, line {line}: the text is not valid {encoding}. Save the file as UTF-8.")
    if b"\0" in content and re.search(rb"[\x01-\x08]", content):
        raise BinlocError(f"{path} is not a text file. Save it as UTF-8 text.")
    guess = _code_page(content[content.rfind(b"\n", 0, start) + 1 :][:_SAMPLE_BYTES].rsplit(b"\n", 1)[0])
    note(f"{path}, line {line}: the text is not UTF-8, and was read as {guess}. If names look wrong, save it as UTF-8.")
    if guess == "cp1252":
        return content.decode("utf-8", "binloc_cp1252").encode()
    return content.decode(guess, "replace").encode()


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    return None if max(even, odd) <= len(head) / 4 else "utf-16-le" if odd > even else "utf-16-be"


def _code_page(sample: bytes) -> str:
    """Western text has lone accents among plain letters, which statistical detectors often misjudge."""
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[^\0-\x3f]*[\x80-\xff][^\0-\x3f]*", sample)))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Reads as cp1252 only the bytes that are not UTF-8, so that a file edited on two systems stays whole."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("binloc_cp1252", _stray_bytes)
