"""Turning columns of text into numbers, as people write them."""

import string

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError

MISSING = {"", ".", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "#null!", "\\n"}
# Among words these could be real answers, so they mean "missing" only among numbers.
MISSING_NUMBER = MISSING | {"-", "--", "–", "—", "..", "?", "none", "missing", "#div/0!", "#value!"}
MISSING_NUMBER |= {f".{letter}" for letter in string.ascii_lowercase}  # Stata's
CURRENCY = r"(?:US|R|A|C)?\$|[€£¥₹₩₽%]|USD|EUR|GBP|CHF"


def convert_columns(data: pd.DataFrame, decimal: str | None, delimiter: str | None) -> pd.DataFrame:
    """Text that is all numbers becomes numbers, and spellings of "missing" become missing.

    Where 1,234 could be read in two ways, the file's other columns decide, or else its delimiter.
    """
    columns = [data.iloc[:, at] for at in range(data.shape[1])]
    readings = [_readings(column, decimal or ".,") for column in columns]
    evidence = {mark for each in readings if len(each) == 1 for mark in each} - {""}
    converted = []
    for column, each in zip(columns, readings):
        first, last = list(each.values())[0], list(each.values())[-1]
        if not first.equals(last):
            example = column[(first != last) & first.notna()].iloc[0]
            first = each[_settle(str(column.name), example, evidence, delimiter)]
        converted.append(first)
    table = pd.concat(converted, axis=1).set_axis(data.columns, axis=1)
    table.attrs = data.attrs
    return table


def _settle(name: str, example: str, evidence: set[str], delimiter: str | None) -> str:
    if len(evidence) == 1:
        return next(iter(evidence))
    if not evidence and (delimiter == "," or ("." in example and delimiter != ";")):
        return "."
    raise InputError(
        f"In column {name!r}, {example!r} could have a decimal mark or a thousands separator. "
        "Say which mark is the decimal one, with decimal='.' or decimal=','."
    )


def _readings(column: pd.Series, marks: str) -> dict[str, pd.Series]:
    """The column under each decimal mark that makes it numbers; otherwise as it is, under ''."""
    if column.dtype != object and not isinstance(column.dtype, pd.StringDtype):
        return {"": column}
    written = column.map(lambda cell: isinstance(cell, str)).astype(bool)
    text, stored = column[written].astype("string").str.strip(), column[~written]
    lowered = text.str.lower()
    present = _bare(text[~lowered.isin(MISSING_NUMBER)])
    readings = {}
    # Leading zeros and very long runs of digits mark identifiers, which numbers would alter.
    if not present.str.fullmatch(r"0\d+|\d{16,}").any() and stored.map(np.isreal).all():
        for mark in marks:
            if (numbers := _parse(present, mark)) is not None:
                numbers = pd.concat([numbers, stored]) if len(stored) else numbers
                readings[mark] = numbers.reindex(column.index).infer_objects()
    words = pd.concat([text[~lowered.isin(MISSING)].astype(object), stored])
    return readings or {"": words.reindex(column.index).infer_objects()}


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
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    number = rf"[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)"
    if not text.str.fullmatch(number, case=False).all():
        return None
    digits = text.str.replace(group, "", regex=True).str.replace(mark, ".").astype(object)
    integers = len(text) and digits.str.fullmatch(r"[+-]?\d{1,15}").all()
    return digits.astype(int if integers else float)
