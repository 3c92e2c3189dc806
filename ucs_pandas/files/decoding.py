"""From a file's bytes to its text."""

from __future__ import annotations

import codecs
import re

from ..errors import DataError, OptionError, warn

# UTF-32's mark starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
BYTE_ORDER_MARK = "\ufeff"
_WIDE = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]


def without_marks(text: str) -> str:
    return text.replace(BYTE_ORDER_MARK, "")


def decode(content: bytes, encoding: str | None) -> str:
    """The text, with plain line endings and without byte-order marks."""
    known = encoding or _evident_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except (LookupError, TypeError) as error:
        raise OptionError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if known:
            raise DataError(
                f"Line {line:,} is not valid {known}. Mend it, or name another with encoding=."
            ) from error
        text = _legacy(content, line)
    # Ctrl-Z ends a DOS file, and files that were joined have a mark at the start of each.
    text = without_marks(text.rstrip("\x1a\x00"))
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    if "\x00" in text:
        line = text.count("\n", 0, text.find("\x00")) + 1
        raise DataError(
            f"It is not plain text (see line {line:,}), nor any format that we know. Remove any "
            "null characters, save it as CSV or Parquet, or name its encoding with encoding=."
        )
    return text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096].rstrip(b"\x00")
    if 10 * start.count(0) <= len(start):
        return None
    # Of the encodings with zero bytes, the right one shows the most digits and delimiters.
    texts = {each: content[:4096].decode(each, "ignore") for each in _WIDE}
    return max(texts, key=lambda each: len(re.findall(r"[ -~]{2}", texts[each])))


def _legacy(content: bytes, line: int) -> str:
    """No code page can be proved from the bytes, so the user always hears of the guess."""
    from charset_normalizer import from_bytes

    lines = content.splitlines()
    foreign = [each for each in lines if not each.isascii()]
    broken = [each for each in foreign if "\ufffd" in each.decode("utf-8", "replace")]
    if len(broken) < len(foreign) / 2 or any(b"\xc3\xa9" in each for each in foreign):
        raise DataError(
            f"It is UTF-8 in part, but line {line:,} is not. It may join files of two encodings: "
            "save all of it as UTF-8, or name one with encoding=."
        )
    sample = b"\n".join([lines[0], *list(dict.fromkeys(foreign))[:200]])
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        text = ""
    # The detector takes a table of short Western names, such as Nestlé®, for noise. Other scripts
    # show in long runs of high bytes, which those names lack.
    other_script = re.search(rb"[\x80-\xff]{4}", sample)
    if not text or (other_script and not from_bytes(sample, cp_isolation=["cp1252"])):
        guess = from_bytes(sample).best()
        hint = f"; it may be {guess.encoding}" if guess else ""
        raise DataError(
            f"Line {line:,} is neither UTF-8 nor Windows-1252{hint}. Save the file as UTF-8, or "
            "name its encoding with encoding=."
        )
    warn(
        f"The file is not UTF-8, and was read as Windows-1252. Line {line:,} is then "
        f"{broken[0].decode('cp1252')[:80]!r}. Confirm that or name another with encoding='cp1252'."
    )
    return text
