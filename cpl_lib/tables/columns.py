"""Columns of a user's table: finding them by name, and mapping them to [0, 1]."""

import textwrap
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array, snap
from cpl_lib.support.errors import InputError, brief, suggestion
from cpl_lib.tables.spellings import SpellingWarning, matched, plain

CODES = "value_codes"  # where read_table leaves the numbers behind Stata's labels, in `attrs`
MISSING_WORDS = "missing_words"  # and how often it read each word of a column as missing
VARIABLE_LABELS = "variable_labels"  # and the description that the file gives of each column
INDICATOR = " (missing)"  # ends the name of the column that says where another is missing
COVARIATE_BITS = 24  # on [0, 1], a covariate is rounded to this many binary digits
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
TITLE_WIDTH = 36  # characters, in a line of a figure's label
MOST_DECIMALS = 6  # a column that needs more counts as continuous


def as_frame(data: Any) -> pd.DataFrame:
    """A polars or pyarrow table as a DataFrame, by its own method."""
    if not isinstance(data, pd.DataFrame):
        data = data.collect() if hasattr(data, "collect") else data
        data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"The data are a {type(data).__name__}: pass a pandas DataFrame, such as the one that "
            "read_table returns, or a polars or pyarrow table."
        )
    return data


def find_column(data: pd.DataFrame, name: object) -> pd.Series:
    """The column with this name or, failing that, with this name in another case or spacing."""
    data = as_frame(data)
    for form in (str, plain):
        found = [at for at, column in enumerate(data.columns) if form(column) == form(name)]
        if len(found) == 1:
            return data.iloc[:, found[0]].rename(str(data.columns[found[0]]))
        if found:
            raise InputError(f"{len(found)} columns are called {name!r}. Rename all but one.")
    raise InputError(f"There is no column {brief(name)}. {suggestion(name, data.columns)}")


def with_column(data: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """A copy of the table, with these values in the column of exactly this name, old or new."""
    table = data.copy(deep=False)
    names = [str(each) for each in table.columns]
    if name in names:
        table.isetitem(names.index(name), values)
    else:
        table[name] = values
    return table


def missing_indicator(column: pd.Series) -> pd.Series:
    """The labels "yes" where the column is missing and "no" elsewhere, under a name of its own."""
    labels = np.where(column.isna(), "yes", "no")
    return pd.Series(labels, column.index, name=f"{column.name}{INDICATOR}")


def try_numbers(column: pd.Series) -> pd.Series:
    """The column as floats, with NaN for whatever is not a number."""
    if column.dtype.kind == "M":
        raise InputError(
            f"Column {column.name!r} holds dates, which can only be a control. List it in "
            "controls, where it adjusts for the trend and the season. If the rule should depend "
            "on the date, also add a covariate that is made from it, such as the month's name."
        )
    if column.dtype.kind in "mc":
        raise InputError(
            f"Column {column.name!r} has type {column.dtype}. "
            "Turn it into plain numbers first, such as a duration's number of days."
        )
    if column.dtype.kind not in "biuf":
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.astype("float64")


def as_numbers(column: pd.Series) -> Array:
    """The column as finite floats, with NaN where it is missing."""
    if codes := column.attrs.get(CODES, {}).get(column.name):
        column = column.astype(object).map(lambda label: codes.get(label, label))
    numbers = try_numbers(column)
    if numbers.isna().all() and set(map(plain, column.dropna().unique())) <= set(TRUTH_VALUES):
        # This is how a text file holds a boolean column.
        words = column.astype(object).map(plain, na_action="ignore")
        numbers = words.map(TRUTH_VALUES).astype(float)
    unreadable = column[numbers.isna().to_numpy() & column.notna().to_numpy()]
    if len(unreadable):
        raise InputError(
            f"Column {column.name!r} must hold numbers, but {len(unreadable)} of its values do "
            f"not, such as {brief(unreadable.iloc[0])}. Correct them or mark them as missing."
        )
    if infinite := int(np.isinf(numbers).sum()):
        raise InputError(
            f"Column {column.name!r} has {infinite} infinite values. "
            "Correct them. If they are logarithms of zero, use the values without the logarithm, "
            "since removing those rows could bias the result."
        )
    return numbers.to_numpy()


def is_categorical(column: pd.Series) -> bool:
    """Whether a complete column holds labels. Text that is all numbers counts as numbers."""
    return isinstance(column.dtype, pd.CategoricalDtype) or bool(try_numbers(column).isna().any())


def recorded_decimals(values: Array) -> int | None:
    """The number of decimals to which all these values were recorded, or None if there is none."""
    values = np.unique(values)
    for decimals in range(MOST_DECIMALS + 1):
        rounded = values.round(decimals)
        with np.errstate(over="ignore"):
            in_single_precision = rounded.astype(np.float32) == values  # as Stata stores numbers
        if (np.isclose(rounded, values, rtol=1e-14, atol=0) | in_single_precision).all():
            return decimals
    return None


@dataclass(frozen=True)
class Axis:
    """A variable's range in the user's units. Labelled levels stand at 0, 1, 2, ...

    A `transformed` axis is even in asinh((value - c) / s), which shortens a long tail.
    A dose may be kept to the `allowed` stretches, each a pair (lowest, highest). With a
    `label`, the axis is 1 for that label of the column, and 0 for any other, `seen` or not.
    """

    name: str
    low: float
    high: float
    levels: tuple[str, ...] = ()
    ordered: bool = True
    bend: tuple[float, ...] = ()  # (c, s), under its name in saved rules
    allowed: tuple[tuple[float, float], ...] = ()
    label: str | None = None
    seen: tuple[str, ...] = ()  # the most common first
    decimals: int | None = None  # of a covariate's values. It affects only how a rule is printed

    @classmethod
    def of_covariate(cls, column: pd.Series) -> Self:
        name = str(column.name)
        if column.nunique() < 2:
            raise InputError(
                f"Covariate {name!r} is constant, so a rule cannot use it. "
                "Remove it from covariates."
            )
        if not is_categorical(column):
            values = as_numbers(column)
            low, high = float(values.min()), float(values.max())
            return cls(name, low, high, decimals=recorded_decimals(values))
        labels = column.astype("category").cat.remove_unused_categories().cat
        if len(labels.categories) > 2 and not labels.ordered:
            text = column[try_numbers(column).isna().to_numpy()]
            raise InputError(
                f"Covariate {name!r} holds unordered labels, such as "
                f"{brief((text if len(text) else column).iloc[0])}, and a rule needs an order. "
                "Move it to controls, or make it numbers, 0/1 columns or an ordered categorical."
            )
        levels = tuple(str(level) for level in labels.categories)
        return cls(name, 0.0, len(levels) - 1.0, levels, bool(labels.ordered))

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def labels(self) -> tuple[str, ...]:
        """All that the rule knows of in the column. A column of numbers has none."""
        return self.seen or self.levels

    @property
    def transformed(self) -> bool:
        return bool(self.bend)

    @property
    def least(self) -> float:
        """The lowest dose that a rule may give."""
        return self.allowed[0][0] if self.allowed else self.low

    @property
    def only(self) -> tuple[float, ...]:
        """The dose's levels, if a rule may give nothing between them."""
        lows = tuple(low for low, high in self.allowed if low == high)
        return lows if len(lows) == len(self.allowed) else ()

    @property
    def bulk(self) -> float:
        """About the width without a long tail, which says how many decimals to print."""
        return min(self.width, 10 * self.bend[1]) if self.transformed else self.width

    def to_unit(self, values: Any) -> Any:
        low, high = self._asinh(self.low), self._asinh(self.high)
        return (self._asinh(values) - low) / (high - low)

    def from_unit(self, unit: Any) -> Any:
        low, high = self._asinh(self.low), self._asinh(self.high)
        even = low + unit * (high - low)
        return self.bend[0] + self.bend[1] * np.sinh(even) if self.transformed else even

    def linear(self, unit: Any) -> Any:
        """Where a place on the unit scale would be without the transformation."""
        return (self.from_unit(unit) - self.low) / self.width if self.transformed else unit

    def jacobian(self, unit: Any) -> Any:
        """The slope of `linear`, which carries a density over to the unit scale."""
        if not self.transformed:
            return 1.0
        slope = np.hypot(self.from_unit(unit) - self.bend[0], self.bend[1])
        return slope * self.straightened().width / self.width

    def straightened(self, digits: int = 6) -> "Axis":
        """The transformed value as a variable of its own, which is even on the unit scale."""
        if not self.transformed:
            return self
        centre = f"{'-' if self.bend[0] >= 0 else '+'} {abs(self.bend[0]):.{digits}g}"
        name = f"asinh(({self.name} {centre}) / {self.bend[1]:.{digits}g})"
        return Axis(name, self._asinh(self.low), self._asinh(self.high))

    def _asinh(self, values: Any) -> Any:
        return np.arcsinh((values - self.bend[0]) / self.bend[1]) if self.transformed else values

    def nearest_allowed(self, values: Array, unit: bool = False) -> Array:
        """Each dose, moved to the nearest allowed one. `unit` says that the doses are on [0, 1]."""
        if not self.allowed:
            return values
        low, high = np.transpose(self.to_unit(np.array(self.allowed)) if unit else self.allowed)
        stretch = np.searchsorted((high[:-1] + low[1:]) / 2, values)
        return np.clip(values, low[stretch], high[stretch])

    def encode(self, column: pd.Series) -> Array:
        """A covariate on [0, 1]. Values beyond the fitted range are held at its ends."""
        if self.label is not None:
            values = 1.0 * (matched(column, self.labels)[0] == self.label).to_numpy(bool)
        elif self.levels:
            values = pd.Index(self.levels).get_indexer(matched(column, self.labels)[0])
            if (values < 0).any():
                raise InputError(
                    f"Column {self.name!r} has the label {brief(column[values < 0].iloc[0])}, "
                    f"which the rule has not seen. Recode it as one of {list(self.levels)}."
                )
        else:
            values = as_numbers(column)
        return self.position(values)

    def position(self, values: Array) -> Array:
        """Where a rule sees these values of a covariate, on [0, 1]."""
        return snap(np.clip(self.to_unit(values), 0, 1), COVARIATE_BITS)


class Condition(NamedTuple):
    """That a covariate lies above a threshold on [0, 1], or that it lies at or below it."""

    column: int
    threshold: float
    above: bool


@dataclass(frozen=True)
class Region:
    """Units that meet some conditions, and the lowest and the highest dose that such units had.

    The doses are in the treatment's units. None means that there is no limit on that side.
    """

    conditions: tuple[Condition, ...]
    low: float | None
    high: float | None

    @property
    def limits(self) -> tuple[float, float]:
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        return low, high

    def holds(self, x: Array) -> Array:
        """Whether each row of x meets every condition."""
        met = [(x[:, each.column] > each.threshold) == each.above for each in self.conditions]
        return np.all(met, axis=0)


@dataclass(frozen=True)
class Scales:
    """The names and ranges that carry a rule on the unit cube back to the user's units."""

    outcome: str
    treatment: Axis
    covariates: tuple[Axis, ...]
    cost: float  # of a unit of dose, unless `cost_column` holds each person's
    cost_column: str | None = None
    minimise: bool = False  # if so, the method works on the outcome's negative
    budget: float | None = None
    allowed_doses: tuple[float, float] | None = None
    cluster: str | None = None
    weights: str | None = None
    # The columns that hold each unit's lowest and highest dose, and the limits common to all.
    limit_columns: tuple[str | None, str | None] = (None, None)
    limit_numbers: tuple[float | None, float | None] = (None, None)
    support: tuple[Region, ...] = ()  # they do not overlap, and need not cover every unit
    fills: tuple[tuple[str, float | str], ...] = ()  # each covariate, and its value if missing
    outcome_coding: tuple[tuple[str, float], ...] = ()  # for an outcome in words: see `outcomes`
    variable_labels: tuple[tuple[str, str], ...] = ()  # a column, and its description in the file

    def title(self, name: str) -> str:
        """What a figure calls a column: its description and its name, or else its name alone."""
        label = dict(self.variable_labels).get(name)
        return name if label is None else textwrap.fill(f"{label} ({name})", TITLE_WIDTH)

    @property
    def common_limits(self) -> tuple[float, float]:
        """The user's limits on every unit's dose, with ±inf for none."""
        return Region((), *self.limit_numbers).limits

    @property
    def implied_controls(self) -> list[str]:
        """The columns of costs and limits, which are controls without being listed as such."""
        return [name for name in (self.cost_column, *self.limit_columns) if name]

    @property
    def given_covariates(self) -> tuple[Axis, ...]:
        """The covariates that a table must have. `completed` derives the others from them."""
        derived = {name + INDICATOR for name, _ in self.fills}
        return tuple(axis for axis in self.covariates if axis.name not in derived)

    def completed(self, data: pd.DataFrame) -> pd.DataFrame:
        """The table with the `fills` in place of missing covariates, and with their indicators."""
        data = as_frame(data)
        for name, value in self.fills:
            column = find_column(data, name)
            data = with_column(data, name + INDICATOR, missing_indicator(column))
            if column.hasnans:
                filled = column.astype(object).where(column.notna(), value)
                data = with_column(data, str(column.name), filled)
        return data

    @property
    def sign(self) -> int:
        """Times a welfare, it gives the outcome's own sign."""
        return -1 if self.minimise else 1

    def encode(self, data: pd.DataFrame) -> Array:
        """The rule's covariates on [0, 1], one row a person, matched by name."""
        data = self.completed(data)
        columns = {axis.name: find_column(data, axis.name) for axis in self.covariates}
        remedy = "Fill them in or remove those rows."
        if not self.fills:
            remedy += " Or learn the rule with missing='impute'."
        refuse_missing(list(columns.values()), remedy)
        for name, axis in {axis.name: axis for axis in self.covariates if axis.labels}.items():
            columns[name], said = known_labels(columns[name], axis)
            for words in said:
                warnings.warn(words, SpellingWarning, stacklevel=3)
            if axis.seen and len(new := columns[name][~columns[name].isin(axis.seen)]):
                warnings.warn(
                    f"{len(new):,} rows of {name!r} have a label that the rule has not seen, such "
                    f"as {brief(new.iloc[0])}. They are treated as {brief(axis.seen[0])}.",
                    stacklevel=3,
                )
        return np.column_stack([axis.encode(columns[axis.name]) for axis in self.covariates])


def known_labels(column: pd.Series, axis: Axis) -> tuple[pd.Series, list[str]]:
    """The column in the rule's spellings, with a note of any change. Codes for them are refused."""
    column, notes = matched(column, axis.labels)
    given, known = pd.Series(column.dropna().unique()), pd.Series(axis.labels)
    codes = len(given) and not given.isin(known).any() and not is_categorical(given)
    if codes and try_numbers(known).isna().mean() > 0.5:
        raise InputError(
            f"Column {axis.name!r} holds codes, such as {brief(given[0])}, but the rule was "
            f"learned on their labels, such as {brief(known[0])}. Give a file that has the labels, "
            "or learn the rule from the codes, with value_labels=False (--no-value-labels)."
        )
    return column, notes


def refuse_missing(columns: list[pd.Series], remedy: str) -> None:
    counts = [f"{c.name!r} ({c.isna().sum()})" for c in columns if c.isna().any()]
    if counts:
        said = [f"Values are missing in {', '.join(counts)}.", *lost_words(columns), remedy]
        raise InputError(" ".join(said))


def lost_words(columns: Iterable[pd.Series]) -> list[str]:
    """The words that read_table took for missing values, in those columns that still have any."""
    found = {c.name: c.attrs.get(MISSING_WORDS, {}).get(c.name) for c in columns if c.hasnans}
    return [missing_words(name, counts) for name, counts in found.items() if counts]


def missing_words(name: object, counts: Mapping[str, int]) -> str:
    words = [f"{word!r} ({'once' if n == 1 else f'{n:,} times'})" for word, n in counts.items()]
    return (
        f"In the file's column {brief(name)}, {' and '.join(words)} became missing. If a value was "
        "meant, such as 0, write that."
    )
