"""Turning a column of text into numbers as people write them, and leaving codes as they are."""

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import brief
from cpl_lib.tables.columns import missing_words

MISSING = {"", ".", "..", "\\n"}
MISSING |= {"na", "n/a", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "#null!"}
DASHES = {"-", "--", "–", "—"}
# Among words these could be real answers, so they mean "missing" only among numbers.
MISSING_NUMBER = MISSING | DASHES | {"...", "…", ":", "?", "none", "missing"}
MISSING_NUMBER |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
MISSING_NUMBER |= {f".{letter}" for letter in string.ascii_lowercase + "_"}  # Stata's and SAS's
SPELLED = {"".join(each) for word in MISSING for each in product(*zip(word, word.upper()))}
SPELLED -= {"Na", "Nan", "Null"}  # which are names
UNIT = re.compile(r" *((?:US|R|A|C)?\$|[€£¥₹₩₽%]|USD|EUR|GBP|CHF) *")
LETTER = re.compile(r"[^\W\d_]")
MOST_CODES, SAMPLE = 200, 1000


@dataclass(frozen=True)
class Style:
    """What the user, or the file as a whole, says about how its cells are written."""

    decimal: str | None = None
    dash: str | None = None
    text: frozenset[str] = frozenset()
    numbers: frozenset[str] = frozenset()
    delimiter: str | None = None
    plain_dots: bool = False  # unquoted between commas, where a dot is seldom for thousands
    bare_na: bool = False  # labels are quoted and NA is not, as R writes a missing one


@dataclass
class Converted:
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # too grave to go on with a guess
    missing: dict[str, dict[str, int]] = field(default_factory=dict)  # each column's words for it


class Percentage(float):
    """A workbook's number that is shown as a percentage, such as 0.45 for 45%."""


@lru_cache(4096)
def number(cell: str, mark: str) -> float | None:
    """What a cell says under this decimal mark, if it is a number."""
    cell = re.sub("[¹²³⁰-⁹]", "^", cell)  # a footnote's mark, which would become a digit
    cell = UNIT.sub("", unicodedata.normalize("NFKC", cell).strip()).replace("−", "-")
    if minus := re.fullmatch(r"\((.*)\)|(.*\d[.,]\d\d)-", cell):  # as accounts write it
        cell = f"-{minus[1] or minus[2]}"
    group = f"[{',' if mark == '.' else '.'} '’]"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+{lakhs})"
    written = rf"(?ai)[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)"
    if re.fullmatch(written, cell):
        return float(re.sub(group, "", cell).replace(mark, "."))
    return None


def _is_dash(cell: str) -> bool:
    return UNIT.sub("", cell).strip() in DASHES


def _is_gap(cell: str) -> bool:
    return cell.strip().lower() in MISSING_NUMBER or _is_dash(cell)


def _rewritten(text: pa.ChunkedArray, change: Callable[[Array, Array], Array]) -> pa.ChunkedArray:
    """With other bytes, given the old ones and where the cells start. Arrow's way is far slower."""
    chunks = []
    for chunk in filter(len, text.chunks):
        _, offsets, content = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, len(chunk), 4 * chunk.offset)
        content = pa.py_buffer(change(np.frombuffer(content or b"", np.uint8), starts))
        chunks.append(
            pa.StringArray.from_buffers(len(chunk), offsets, content, offset=chunk.offset)
        )
    return pa.chunked_array(chunks, pa.string())


def _shapes(codes: Array, starts: Array) -> Array:
    """Every digit as 9, but for a leading 0. A million numbers have few such shapes."""
    digit = codes - 48 < 10
    follows = np.append(False, digit)
    follows[starts] = False
    return codes + (digit & (follows[:-1] | (codes != 48))) * (57 - codes)


def _dots(codes: Array, _: Array) -> Array:
    return codes + (codes == ord(",")) * np.uint8(ord(".") - ord(","))


class Cells:
    """A column with text in it. What it is, is judged on one example of each shape of cell."""

    def __init__(self, column: pd.Series, style: Style) -> None:
        self.column, self.style, self.name = column, style, brief(column.name)
        self.stored = pd.Series([], dtype=object)  # a workbook's numbers and dates, by position
        if column.dtype == object:
            column = column.reset_index(drop=True).where(column.notna().to_numpy(), "")
            written = np.array([isinstance(cell, str) for cell in column], bool)
            self.stored, column = column[~written], column.where(written, "")
        text = pc.fill_null(pa.array(column).cast(pa.string()), "")
        self.text = text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])
        self.forced, self.why_text, self.few = column.name in style.numbers, "", False
        self.marks = [*(style.decimal or ".,")]  # under which all the cells are numbers
        if column.name in style.text or not all(isinstance(c, Real) for c in self.stored):
            self.marks = []
        self._narrow(self.text[:10].to_pylist())  # words have too many shapes to list
        self.many = len(self.text[:SAMPLE].unique()) > MOST_CODES
        dotted = self.marks == ["."] and any(number(cell, ",") is None for cell in self.given)
        self.measured = self._measurements() if self.many and dotted else None
        if self.measured is not None:
            return
        if self.marks:
            self.examples, self.shape = self._examples()
            self._narrow(self.examples)
        if self.marks and not self.forced:
            self._look_for_codes()

    def _narrow(self, cells: list[str]) -> None:
        self.given = [cell.strip() for cell in cells if not _is_gap(cell)]
        self.marks = [m for m in self.marks if all(number(c, m) is not None for c in self.given)]

    def _measurements(self) -> pd.Series | None:
        """Varied fractions, all of which Arrow can read, leave nothing to judge."""
        with suppress(ValueError):
            self.text[:SAMPLE].cast(pa.float64())  # to fail early
            values = np.concatenate([part.cast(pa.float64()) for part in self.text.chunks])
            return pd.Series(values, copy=False) if np.isfinite(values).all() else None
        return None

    def _examples(self) -> tuple[list[str], Array]:
        """The distinct cells if they are few, or one of each shape; and each row's among them."""
        if not self.many:
            coded = self.text.dictionary_encode()
            self.few = len(coded.chunks[-1].dictionary) <= MOST_CODES
        if not self.few:
            coded = _rewritten(self.text, _shapes).dictionary_encode()
        kinds = coded.chunks[-1].dictionary
        places = [chunk.indices.to_numpy() for chunk in coded.chunks]
        shape = np.concatenate(places, dtype=np.min_scalar_type(len(kinds)), casting="unsafe")
        if self.few:
            return kinds.to_pylist(), shape
        # Shapes are numbered as they first appear.
        firsts = np.maximum.accumulate(shape).searchsorted(np.arange(len(kinds), dtype=shape.dtype))
        return [self.text[at].as_py() for at in firsts.tolist()], shape

    def having(self, pattern: str) -> list[str]:
        return [cell for cell in self.given if re.fullmatch(pattern, cell)]

    def _look_for_codes(self) -> None:
        """Gives up the marks of what only looks like numbers, or is not on one scale."""
        nonzero = "[1-9]" if self.few else r"[1-9]|\d.*\d"  # 0.0 has the shape of 0.5
        units = {"".join(UNIT.findall(c)): c for c in self.given if re.search(nonzero, c)}
        units |= {"": max(self.stored)} if any(self.stored) else {}
        whole = self.having(r"\d+([eE]\d+)?") == self.given
        if self.having(r"0\d+") or whole and self._too_long():
            self.marks = []  # identifiers, which numbers would alter
        elif len(units) > 1 + ("" in units and "%" not in units):
            self.why_text = f"it mixes scales, as in {' and '.join(map(brief, units.values()))}"
        elif whole and (odd := self.having(r"\d+E\d+|\d\d+e\d+")):  # programs write 1e+06 or 1.0E6
            self.why_text = f"{odd[0]!r} looks like a code"

    def _too_long(self) -> bool:
        """Whether most cells have over 15 digits, or any has more than a float can hold."""
        long = np.isin(self.examples, self.having(r"\d{16,}"))
        cells = self.text.filter(long[self.shape]) if long.any() else []
        return 2 * len(cells) > len(self.text) or any(int(c.as_py()) > 2**53 for c in cells)

    def twofold(self) -> list[str]:
        """Cells such as 1,234, which are another number under each mark."""
        both = len(self.marks) == 2
        return [cell for cell in self.given if both and number(cell, ".") != number(cell, ",")]

    def twins(self, mark: str) -> tuple[list[str], bool]:
        """Two spellings of one fraction; and whether the column then reads as section numbers."""
        values = {cell: number(cell, mark) or 0 for cell in self.given if self.few}
        shared = [value for value, n in Counter(values.values()).items() if n > 1 and value % 1]
        if not shared:
            return [], False
        twins = sorted(cell for cell in values if values[cell] == shared[0])
        ninth = twins[0].endswith(".1") and f"{twins[0][:-1]}9" in values
        outline = all(re.fullmatch(r"\d+\.[1-9]\d*", cell) for cell in values)
        return twins, outline or ninth and not any(".0" in cell for cell in values)

    def as_numbers(self, mark: str, result: Converted) -> pd.Series:
        if self.measured is not None:
            return self.measured
        values = np.array([number(cell, mark) for cell in self.examples], float)  # NaN for a gap
        gap = np.isnan(values)
        if gap.any():
            self._read_gaps(values, result)
        whole = not any(re.search(f"[{mark}eE]", UNIT.sub("", cell)) for cell in self.given)
        whole = whole and all(isinstance(cell, int) for cell in self.stored)
        values = values[self.shape] if self.few or gap.any() else np.empty(len(self.text))
        if not self.few:
            plain = rf"-?[0-9]+([{mark}][0-9]+)?([eE][-+]?[0-9]+)?"
            quick = np.array([bool(re.fullmatch(plain, cell)) for cell in self.examples])
            rows = slice(None) if quick.all() else quick[self.shape]
            text = self.text if quick.all() else self.text.filter(rows)
            text = text if mark == "." else _rewritten(text, _dots)
            values[rows] = text.cast(pa.float64()).to_numpy()
            if (dressed := ~quick & ~gap).any():
                codes, cells = pd.factorize(self.text.filter(dressed[self.shape]).to_pandas())
                values[dressed[self.shape]] = np.array([number(c, mark) for c in cells])[codes]
        if minus := self.having(".*-"):
            result.notes.append(f"In column {self.name}, {minus[0]!r} was read as negative.")
        result.notes += self._percent_notes(mark)
        if len(self.stored) == len(values):
            return self.stored.infer_objects()
        values[self.stored.index] = self.stored
        exact = whole and -(2**53) <= values.min() <= values.max() <= 2**53  # and none is missing
        return pd.Series(values.astype("int64") if exact else values, copy=False)

    def _percent_notes(self, mark: str) -> list[str]:
        """The same cell has one value in a workbook, and another in a text file."""
        remedy = "When you apply a rule, this column must be on the scale of the rule's own data."
        if written := self.having(r".*[1-9].*%.*|.*%.*[1-9].*"):
            value = number(written[0], mark) or 0.0
            return [
                f"In column {self.name}, {brief(written[0])} was read as {value:g}. A workbook "
                f"would store that percentage as {value / 100:g}. {remedy}"
            ]
        shown = next((cell for cell in self.stored[:SAMPLE] if isinstance(cell, Percentage)), None)
        if shown is None:
            return []
        return [
            f"In column {self.name}, the cell shown as {100 * shown:g}% was read as {shown:g}. "
            f"From a CSV file, it would be read as {100 * shown:g}. {remedy}"
        ]

    def _read_gaps(self, values: Array, result: Converted) -> None:
        """A dash is 0 where the accounting format has padded it, or given it the currency sign."""
        words = Counter[str]()
        dashes = [cell for cell in self.examples if _is_dash(cell)]
        numbers = [cell for cell in self.examples if not _is_gap(cell)]
        padded = all(c.endswith(" ") for c in dashes) and all(c[-1] in " )€" for c in numbers)
        zero = padded or all(map(UNIT.search, dashes))
        zero = self.style.dash == "zero" if self.style.dash else zero
        counts = np.bincount(self.shape)
        for cell, count in zip(self.examples, counts.tolist()):
            if cell.strip() and _is_gap(cell) and not (zero and cell in dashes):
                words[cell.strip()] += count
        values[dash := np.isin(self.examples, dashes)] = 0 if zero else np.nan
        if dashes and not self.style.dash:
            taken, other = ("0, as accounts write it", "missing") if zero else ("missing", "zero")
            result.notes.append(
                f"In column {self.name}, a dash was read as {taken} ({counts[dash].sum():,} of its "
                f"rows). Otherwise, set dash={other!r}."
            )
        result.missing[str(self.column.name)] = dict(words)
        if odd := {w: n for w, n in words.items() if w.lower() not in MISSING and not _is_dash(w)}:
            result.notes.append(missing_words(self.column.name, odd))

    def as_text(self, result: Converted) -> pd.Series:
        text, verbatim = self.text, self.column.name in self.style.text
        text = text if verbatim else pc.utf8_trim_whitespace(text)
        gaps = pc.is_in(text, pa.array([""] if verbatim else [*SPELLED]))
        counts = pc.value_counts(text.filter(gaps)).to_pylist()
        words = {each["values"]: each["counts"] for each in counts if each["values"]}
        if "NA" in words and not self.style.bare_na and _has_namibia(text):
            del words["NA"]
            gaps = pc.is_in(text, pa.array(["", *words]))
            result.notes.append(
                f"In column {self.name}, 'NA' was kept as a code like the others. If it means "
                "missing, empty those cells."
            )
        result.missing[str(self.column.name)] = words
        column = (pc.if_else(gaps, None, text) if counts else text).to_pandas()
        labels = verbatim or self.why_text
        if len(self.stored):
            column = column.astype(object)
            column[self.stored.index] = self.stored.map(str) if labels else self.stored
        return column.infer_objects().astype("category") if labels else column.infer_objects()


def _has_namibia(text: pa.ChunkedArray) -> bool:
    """Whether NA stands among the codes of countries, or of the world's regions."""
    others = {code for code in text.unique()[:SAMPLE].to_pylist() if code.lower() not in MISSING}
    countries = all(re.fullmatch("[A-Z]{2}", code) for code in others)
    return bool(others and countries or others & {"EMEA", "APAC", "LATAM"})
