"""Turning columns of text into numbers as people write them, and leaving codes as they are."""

import re
import string
from dataclasses import dataclass, field
from numbers import Real

import pandas as pd

from cpl_lib.support.errors import brief

MISSING = {
    "",
    ".",
    "..",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "#n/a",
    "#na",
    "<na>",
    "#null!",
    "\\n",
}
DASHES = {"-", "--", "–", "—"}
# Among words these could be real answers, so they mean "missing" only among numbers.
MISSING_NUMBER = MISSING | DASHES | {"...", "…", ":", "?", "none", "missing"}
MISSING_NUMBER |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
MISSING_NUMBER |= {f".{letter}" for letter in string.ascii_lowercase + "_"}  # Stata's and SAS's
NAMES = {"Na", "Nan", "Null"}
CURRENCY = r"(?:US|R|A|C)?\$|[€£¥₹₩₽%]|USD|EUR|GBP|CHF"
LETTER = re.compile(r"[^\W\d_]")
MOST_CODES = 200


@dataclass(frozen=True)
class Style:
    """What the user, or the file as a whole, says about how its cells are written."""

    decimal: str | None = None
    dash: str | None = None
    text: frozenset[str] = frozenset()
    numbers: frozenset[str] = frozenset()
    plain_dots: bool = False  # unquoted between commas, where a dot is seldom for thousands
    bare_na: bool = False  # labels are quoted and NA is not, as R writes a missing one


@dataclass
class Converted:
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # too grave to go on with a guess


def convert_columns(data: pd.DataFrame, style: Style) -> Converted:
    """Text that is all numbers becomes numbers, and spellings of "missing" become missing."""
    result = Converted(data)
    columns = [data.iloc[:, at] for at in range(data.shape[1])]
    readings = [_readings(column, style, result) for column in columns]
    evidence = {mark for each in readings if len(each) == 1 for mark in each} - {""}
    converted = []
    for column, each in zip(columns, readings):
        first, last = list(each.values())[0], list(each.values())[-1]
        if not first.equals(last):
            marked = (first != last) & first.notna()
            first = each[_settle(column[first.notna()], marked, evidence, style, result)]
        converted.append(first)
    if converted:
        result.table = pd.concat(converted, axis=1).set_axis(data.columns, axis=1)
        result.table.attrs = data.attrs
    return result


def _settle(
    column: pd.Series, marked: pd.Series, evidence: set[str], style: Style, result: Converted
) -> str:
    """The decimal mark of a column like 1,234: the one that all the evidence agrees on."""
    twofold, bare = column[marked].astype(str).str.strip(), column[~marked].astype(str)
    example = twofold.iloc[0]
    mark, other = ".," if "." in example else ",."
    own = {"."} if re.search(r"(?<!R)\$|£", example) else set()
    # Whoever writes 950 without its zeros would not write 1.250 with one.
    if len(bare) and twofold.str.contains(r"0\D*$").any() and not bare.str.contains(r"\d{4}").any():
        own.add(other)
    votes = evidence | own
    if style.plain_dots and mark == "." and not (evidence and own):
        votes.add(".")
    if len(votes) != 1:
        result.doubts.append(
            f"In column {brief(column.name)}, {brief(example)} could have a decimal mark or a "
            "thousands separator. Say which mark is the decimal one, with decimal='.' or "
            "decimal=','."
        )
    elif not evidence and votes == {","}:
        result.notes.append(
            f"In column {brief(column.name)}, the dot of {brief(example)} was taken to separate "
            "thousands. If it is a decimal mark, set decimal='.'."
        )
    return max(votes, default=".")


def _readings(column: pd.Series, style: Style, result: Converted) -> dict[str, pd.Series]:
    """The column under each decimal mark that makes it numbers; otherwise as it is, under ''."""
    if column.dtype != object and not isinstance(column.dtype, pd.StringDtype):
        return {"": column}
    column = column.astype(object).where(column.notna(), "")
    written = column.map(lambda cell: isinstance(cell, str)).astype(bool)
    raw, stored = column[written].astype("string"), column[~written]
    text, name = raw.str.strip(), brief(column.name)

    def whole(part: pd.Series) -> pd.Series:
        parts = [each for each in (part, stored) if len(each)] or [part]
        return pd.concat(parts).reindex(column.index).infer_objects()

    if column.name in style.text:
        stored = stored.map(str)
        return {"": whole(text[text != ""].astype(object)).astype("category")}
    dashes = text.str.fullmatch(f"(?:{CURRENCY})? *(?:{'|'.join(DASHES)}) *(?:{CURRENCY})?")
    given = text[~(text.str.lower().isin(MISSING_NUMBER) | dashes)]
    present, forced = _bare(given), column.name in style.numbers
    # Leading zeros and very long runs of digits mark identifiers, which numbers would alter.
    identifier = not forced and present.str.fullmatch(r"0\d+|\d{16,}").any()
    numeric = not identifier and all(issubclass(kind, Real) for kind in set(map(type, stored)))
    parsed = {mark: _parse(present, mark) for mark in style.decimal or ".," if numeric}
    readings = {mark: numbers for mark, numbers in parsed.items() if numbers is not None}
    if not readings:
        if forced:
            result.doubts.append(f"Column {name} is among number_columns, but holds other text.")
        return {"": whole(_words(text, style, result).astype(object))}

    twins = _twins(given, next(iter(readings.values())))
    if not forced and (code := _code(given, twins)):
        result.notes.append(
            f"Column {name} was kept as labels, since {code}. For numbers, list it in "
            "number_columns."
        )
        stored = stored.map(str)
        return {"": whole(given.astype(object)).astype("category")}
    if twins and not forced and given.nunique() <= MOST_CODES:
        result.notes.append(
            f"In column {name}, {twins[0]!r} and {twins[1]!r} were read as one number. If they "
            "are different codes, list it in text_columns."
        )
    if dashes.any() and _dash_is_zero(raw[dashes], raw[given.index], style, result):
        zeros = pd.Series(0, raw.index[dashes])
        readings = {mark: pd.concat([numbers, zeros]) for mark, numbers in readings.items()}
    return {mark: whole(numbers) for mark, numbers in readings.items()}


def _words(text: pd.Series, style: Style, result: Converted) -> pd.Series:
    missing = text.str.lower().isin(MISSING) & ~text.isin(NAMES)
    if _has_namibia(text, style):
        missing &= text != "NA"
        result.notes.append(
            f"In column {brief(text.name)}, 'NA' was kept as a code like the others. If it means "
            "missing, empty those cells."
        )
    return text[~missing]


def _has_namibia(text: pd.Series, style: Style) -> bool:
    """Whether NA stands among the codes of countries, or of the world's regions."""
    codes = set(text.unique()) - {""}
    others = {code for code in codes if code.lower() not in MISSING}
    countries = all(re.fullmatch("[A-Z]{2}", code) for code in others)
    regions = others & {"EMEA", "APAC", "LATAM"}
    return bool("NA" in codes and others and (countries or regions) and not style.bare_na)


def _twins(text: pd.Series, numbers: pd.Series) -> list[str]:
    """Two spellings of one number, other than a whole number with and without decimals."""
    spellings = numbers.set_axis(text)[~text.duplicated().to_numpy()]
    shared = spellings[spellings.duplicated(keep=False)]
    shared = shared[(shared % 1 != 0) | shared.isin(shared[shared.index.str.contains(r"\d[eE]\d")])]
    return sorted(shared.index[shared == shared.iloc[0]]) if len(shared) else []


def _code(text: pd.Series, twins: list[str]) -> str:
    """Why these are codes and not measurements, if they are."""
    if text.str.fullmatch(r"\d+([eE]\d+)?").all():
        odd = text[text.str.fullmatch(r"\d+E\d+|\d\d+e\d+")]  # programs write 1e+06 or 1.0E6
        if len(odd):
            return f"{odd.iloc[0]!r} looks like a code"
    elif not twins or text.nunique() > MOST_CODES:
        return ""
    outline = text.str.fullmatch(r"\d+\.[1-9]\d*").all()
    ninth = bool(twins) and twins[0].endswith(".1") and (text == f"{twins[0][:-1]}9").any()
    if twins and (outline or ninth and not text.str.contains(r"\.0").any()):
        return f"{twins[0]!r} and {twins[1]!r} would be one number"
    return ""


def _dash_is_zero(dashes: pd.Series, numbers: pd.Series, style: Style, result: Converted) -> bool:
    """The accounting format pads its dash, or gives it the currency sign."""
    if style.dash is not None:
        return style.dash == "zero"
    padded = dashes.str.endswith(" ").all() and numbers.str.contains(r"(?:\S |\)|€)$").all()
    zero = bool(padded or dashes.str.contains(CURRENCY).all())
    taken, other = ("0, as accounts write it", "missing") if zero else ("missing", "zero")
    result.notes.append(
        f"In column {brief(dashes.name)}, a dash was read as {taken} ({len(dashes):,} "
        f"{'row' if len(dashes) == 1 else 'rows'}). Otherwise, set dash={other!r}."
    )
    return zero


def _bare(text: pd.Series) -> pd.Series:
    """Without the currency sign, if there is only one kind, and with a plain minus."""
    if text.str.fullmatch(r"[-+.,0-9eE]+").all():
        return text.str.replace(r"^(\d.*)-$", r"-\1", regex=True)
    text = text.str.normalize("NFKC")
    if text.str.extract(f"({CURRENCY})", expand=False).nunique() == 1:
        text = text.str.replace(f" *(?:{CURRENCY}) *", "", regex=True)
    return text.str.replace("−", "-").str.replace(r"^\((.*)\)$", r"-\1", regex=True)


def _parse(text: pd.Series, mark: str) -> pd.Series | None:
    group = f"[{',' if mark == '.' else '.'} '’]"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+{lakhs})"
    number = rf"[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)"
    if not text.str.fullmatch(number, case=False).all():
        return None
    digits = text.str.replace(group, "", regex=True).str.replace(mark, ".").astype(object)
    integers = len(text) and digits.str.fullmatch(r"[+-]?\d{1,15}").all()
    return digits.astype(int if integers else float)
