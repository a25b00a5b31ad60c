"""An outcome that is recorded in words, such as yes and no."""

import pandas as pd

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import CODES, try_numbers
from cpl_lib.tables.spellings import plain

# The word that counts as 1, and the word that counts as 0.
YES_AND_NO = [("yes", "no"), ("y", "n"), ("true", "false"), ("t", "f")]
Coding = tuple[tuple[str, float], ...]  # each word, and the number that it counts as


def outcome_coding(column: pd.Series) -> Coding:
    """How a two-valued outcome's words become numbers, highest first. Any other outcome has none.

    A labelled variable from Stata or SPSS keeps the file's own codes.
    """
    if column.dtype.kind in "iufMmc":
        return ()
    values = column.dropna().unique()
    codes = column.attrs.get(CODES, {}).get(column.name, {})
    if len(values) and all(each in codes for each in values):
        coding = sorted(((str(each), codes[each]) for each in values), key=lambda each: -each[1])
        return tuple(coding) if len(coding) == 2 else ()

    spellings = {plain(each): str(each) for each in reversed(list(values))}
    for yes, no in YES_AND_NO:
        if spellings and set(spellings) <= {yes, no}:
            return (spellings.get(yes, yes), 1.0), (spellings.get(no, no), 0.0)
        if {yes, no} <= set(spellings):
            others = [spellings[each] for each in sorted(set(spellings) - {yes, no})]
            raise InputError(
                f"Outcome {column.name!r} holds {brief(others[0])} as well as {yes} and {no}. "
                "Recode its other values as one of those two, or mark them as missing."
            )
    if len(values) == 2 and try_numbers(column).isna().all():
        raise InputError(
            f"Outcome {column.name!r} holds the words {brief(values[0])} and {brief(values[1])}, "
            "and it is not clear which counts as 1. Recode it as 1 and 0, or as yes and no."
        )
    return ()


def coded(column: pd.Series, coding: Coding) -> pd.Series:
    """The column, with each word replaced by its number."""
    codes = column.attrs.get(CODES, {}).get(column.name, {})
    if all(word in codes for word, _ in coding):
        return column  # `as_numbers` reads the file's codes
    numbers = {plain(word): number for word, number in coding}
    by_cell = {cell: numbers[plain(cell)] for cell in column.dropna().unique()}
    return column.astype(object).map(by_cell).astype(float)
