"""Rows that sum up other rows, and so are not people."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import brief
from cpl_lib.tables.reading.margins import NUMBER, kind_of, left_out

TOTAL = (
    r"(?:.* )?(?:sub-? ?)?(?:total[esi]?|totaux|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt"
    r"|ergebnis|итого|всего|合計|合计|总计)(?: .*)?"
)
MEAN = r"(?:.* )?(?:means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia)(?: .*)?"
# These are also names and codes, so they count only where every number agrees.
OTHER = r"all|overall|n|obs|count|median|min(?:imum)?|max(?:imum)?|s\.? ?d|st\w*\.?(?: ?dev\w*)?"
STATISTICS: list[Callable[..., Any]] = [
    np.nanmedian,
    np.nanmin,
    np.nanmax,
    np.nanstd,
    lambda v, axis: np.nanstd(v, axis, ddof=1),
]
LABELLED, UNLABELLED = 0.1, 1e-4  # the most that a match may be put down to chance
MOST_SUBTOTALS, MOST_CLOSING = 5000, 12


def summary_rows(cells: pd.DataFrame, table: pd.DataFrame, notes: list[str]) -> list[int]:
    """The rows to leave out. `table` is `cells`, with numbers where they could be read."""
    if len(table) < 3:
        return []
    numbers = table.select_dtypes("number", exclude="timedelta").to_numpy(float, na_value=np.nan)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    texts = [
        cells.iloc[:, at].reset_index(drop=True).astype(object).rename(at)
        for at, dtype in enumerate(table.dtypes)
        if dtype.kind == "O"
    ]
    people = np.ones(len(table), bool)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty columns
        _find_subtotals(numbers, _labels(texts, TOTAL), people)
        _find_closing(numbers, texts, people, cells.index, notes)
    if not people.all():
        remedy = "To keep every row, set last_row."
        notes.append(left_out(cells[~people], "summing up others", remedy))
    return list(cells.index[~people])


def _labels(texts: list[pd.Series], pattern: str) -> dict[int, pd.Series]:
    """For each row with such a label, the column that holds it."""
    label = re.compile(rf"\W*(?:{pattern})\W*", re.IGNORECASE)
    found: dict[int, pd.Series] = {}
    for column in texts:
        short = [c for c in column.unique() if isinstance(c, str) and len(c) < 60]
        hits = column.isin([cell for cell in short if label.fullmatch(cell)])
        found |= dict.fromkeys(column.index[hits], column)
    return dict(sorted(found.items()))


def _find_subtotals(numbers: Array, labels: dict[int, pd.Series], people: Array) -> None:
    """A labelled total anywhere: of the rows up to the one before or after it, or of all."""
    rows = list(labels) if len(labels) <= MOST_SUBTOTALS else []
    others, edges = np.delete(numbers, rows, axis=0), [-1, *rows, len(numbers)]
    spread = np.nanstd(others, axis=0)
    for before, row, after in zip(edges, rows, edges[2:]):
        groups = [numbers[before + 1 : row], numbers[row + 1 : after]]
        for group in [*groups, others] if row in (rows[0], rows[-1]) else groups:
            misses, chance = _compare(numbers[row], group, spread)
            people[row] &= misses > 0 or chance > LABELLED


def _find_closing(
    numbers: Array, texts: list[pd.Series], people: Array, rows: pd.Index, notes: list[str]
) -> None:
    whole, tails = {c.name: c for c in texts}, [c[-MOST_CLOSING:] for c in texts]
    plain, other = _labels(tails, f"{TOTAL}|{MEAN}"), _labels(tails, OTHER)
    start = len(numbers) - 1
    while start > 2 and {start, start - 1} <= {*plain, *other}:
        start -= 1
    for row in (at for at in range(start, len(numbers)) if people[at]):
        if not people[start:row].all():  # a labelled row below a total
            people[row] = False
            continue
        above, own = numbers[:row][people[:row]], numbers[row]
        misses, chance = _compare(own, above, np.nanstd(above, axis=0))
        column = whole[plain[row].name] if row in plain else None
        if column is not None and not (column[:row] == column[row]).any():
            among_numbers = (column[:row][-200:].map(kind_of) == NUMBER).mean() > 0.5
            huge = (own >= 0.9 * np.nansum(above, axis=0)) & (own > 2 * _most(above))
            people[row] = not (chance < LABELLED or huge.any() or among_numbers)
            people[row] &= not np.isnan(own).all()
            if people[row]:
                notes.append(
                    f"Row {rows[row]} is labelled {brief(column[row])}, but was kept, since its "
                    f"numbers are not the others' sums or means. To leave it out, set "
                    f"last_row={rows[row - 1]}."
                )
        elif row in other and len(above) and not np.isnan(own).all():
            counts = np.isfinite(above).sum(axis=0)
            found = [np.nansum(above, axis=0), counts, *(f(above, axis=0) for f in STATISTICS)]
            agrees = any((_near(own, each) | np.isnan(own)).all() for each in found)
            column = whole[other[row].name]
            people[row] = (column[:row] == column[row]).any() or not agrees
        if len(above) > 2 and misses <= 1 and chance < UNLABELLED * (0.01 if misses else 1):
            people[row] = False


def _most(values: Array) -> Array:
    return np.nanmax(values, axis=0, initial=-np.inf)


def _rounding(values: Array) -> Array:
    """Half a unit of the last digit that each number shows."""
    digits = [len(np.format_float_positional(v).partition(".")[2]) for v in values]
    return 0.501 * 10.0 ** -np.array(digits, float) + 1e-7 * np.abs(values)


def _near(values: Array, targets: Array) -> Array:
    return np.abs(values - targets) <= _rounding(values)


def _compare(own: Array, group: Array, spread: Array) -> tuple[int, float]:
    """How many of a row's numbers are neither the group's sum nor its mean; and about how likely
    it is that a person's would agree as well as the rest do."""
    if not len(group):
        return len(own), 1.0
    agrees = _near(own, np.nansum(group, axis=0)) | _near(own, np.nanmean(group, axis=0))
    chances = np.minimum(_rounding(own) / (spread + 1e-300), 1)
    chances *= np.where(own > 1.5 * np.abs(_most(group)), 0.01, 1)
    telling = agrees & (own != 0) & ((group == own).sum(axis=0) < 2)
    return int((~agrees & ~np.isnan(own)).sum()), float(np.nanprod(chances[telling]))
