"""From the bytes of a text file to a grid of cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import charset_normalizer
import pandas as pd

from cpl_lib.support.errors import InputError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949"]  # by preference
DELIMITERS = "\t;|,"  # by preference: a comma may also be a decimal mark
SAMPLE_ROWS = 200


def decode(content: bytes, encoding: str | None) -> str:
    try:
        text = content.decode(encoding or _guess_encoding(content))
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"The file's text cannot be decoded ({error}). Name its encoding, as in "
            "encoding='cp1252', or save it as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError("The file is not text. Save it as CSV in UTF-8, or name its encoding.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", "replace")
        # Mostly sound UTF-8 is a damaged file, which a code page would garble without a word.
        if len(text) - len(text.encode("ascii", "ignore")) <= 2 * text.count("\ufffd"):
            return _guess_code_page(content)
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    """Digits say nothing of a code page, so only the words that are not ASCII are judged."""
    words = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]{2,}", content[:1_000_000]))
    foreign = b" ".join(word for word in words if not word.isascii())
    if not foreign or not re.search(
        rb"[\xc0-\xff]{3}|[A-Za-z][\x81-\x91\x9c-\x9f\xb3\xb9]", foreign
    ):
        return CODE_PAGES[0]
    best = charset_normalizer.from_bytes(foreign, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else CODE_PAGES[0]


def split_fields(text: str, delimiter: str | None) -> tuple[pd.DataFrame, str]:
    """Every cell as text, a row for each of the file's, and the delimiter used."""
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own way to name it
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if delimiter is None:
        delimiter = max(DELIMITERS, key=lambda each: _regular_rows(text[:1_000_000], each))
    elif len(delimiter) != 1:
        raise InputError(f"delimiter={delimiter!r}: give one character, or 'tab'.")
    if text.count('"') % 2 and re.search(f'(^|[\r\n{re.escape(delimiter)}])"[^"]*$', text):
        line = text.count("\n", 0, text.rindex('"')) + 1
        raise InputError(f"A quotation mark on line {line} is never closed. Correct the file.")
    columns = itertools.zip_longest(*_rows(text, delimiter), fillvalue="")
    return pd.DataFrame(dict(enumerate(columns)), dtype=object), delimiter


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _regular_rows(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into one and the same number of fields."""
    try:
        widths = Counter(map(len, itertools.islice(_rows(text, delimiter), SAMPLE_ROWS)))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)
