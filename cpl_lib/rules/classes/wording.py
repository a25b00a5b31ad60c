"""Printing a rule's pieces in the user's units.

`digits` counts significant digits of a variable's range. With 3 digits, a dose that runs from 0 to
40 is printed to one decimal.
"""

import math

import numpy as np

from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import COVARIATE_BITS, Axis, Scales

ROUNDED = 3  # digits, in a formula that is meant to be read
EXACT = 8  # digits. A rule reads each covariate to about 7, so more would add nothing
STEP = 2.0**-COVARIATE_BITS  # between the values on [0, 1] that a rule can tell apart


def number(value: float, scale: float, digits: int = ROUNDED) -> str:
    """The value, with as many decimals as it takes to write the scale with this many digits."""
    decimals = max(0, digits - 1 - int(np.floor(np.log10(scale) + 1e-9)))
    return _written(value, decimals, scale)


def _written(value: float, decimals: int, scale: float) -> str:
    comma = "" if 1900 <= value <= 2100 and scale <= 150 else ","  # a year has none
    text = f"{round(float(value), decimals) + 0.0:{comma}.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: float, dose: Axis, digits: int = ROUNDED) -> str:
    """A dose. One of the dose's levels keeps all its digits."""
    for level in dose.only:
        if abs(level - value) < 1e-9 * dose.width:
            return f"{level:,.10g}"
    return number(value, dose.bulk, digits)


def cut_off(axis: Axis, threshold: float) -> str:
    """A number c such that the rule puts a value v at or below the threshold just when v ≤ c.

    The threshold is on [0, 1]. It is rounded down, because rounding to the nearest number could
    carry it past a value in the data. It keeps one more decimal than the column has, so c is right
    for every value that is recorded as precisely as the data were. If the column has no fixed
    number of decimals, c keeps all the digits that the rule can tell apart.
    """
    last_below = math.floor(threshold / STEP) * STEP
    boundary = axis.from_unit(last_below + STEP / 2)  # where `Axis.position` starts to round up
    resolution = axis.from_unit(last_below + STEP) - axis.from_unit(last_below)
    most_decimals = max(math.ceil(-math.log10(resolution)), 0)
    if axis.decimals is not None:
        most_decimals = axis.decimals + 1

    for decimals in range(most_decimals + 1):
        value = round(float(boundary), decimals)
        if axis.position(np.array(value)) > threshold:
            value = round(value - 10.0**-decimals, decimals)
        if axis.decimals is None and boundary - value <= resolution:
            break
    return _written(value, decimals, axis.bulk)


def sides(axis: Axis, threshold: float) -> tuple[str, str]:
    """Who lies at or below a threshold on [0, 1], and who above it."""
    if not axis.levels:
        shown = cut_off(axis, threshold)
        return f"{axis.name} ≤ {shown}", f"{axis.name} > {shown}"
    count_below = int(np.sum(axis.position(np.arange(len(axis.levels))) <= threshold))
    parts = axis.levels[:count_below], axis.levels[count_below:]
    below, above = (f"{axis.name} is {' or '.join(each)}" for each in parts)
    return below, above


def corners(knots: Array, values: Array) -> Array:
    """Which knots of a piecewise-linear function to print: its ends, and its kinks."""
    share = (knots[1:-1] - knots[:-2]) / np.maximum(knots[2:] - knots[:-2], 1e-12)
    chord = values[:-2] + share * (values[2:] - values[:-2])
    return np.concatenate([[True], np.abs(values[1:-1] - chord) > 1e-9, [True]])


def steepness(knots: Array, values: Array) -> float:
    """The largest absolute slope, or 1 if that is more. Both scales are [0, 1]."""
    slopes = np.diff(values) / np.maximum(np.diff(knots), 1e-12)
    return float(np.abs(slopes).max(initial=1.0))


def broken_line(
    axis: Axis, knots: Array, values: Array, scale: float, digits: int = ROUNDED
) -> str:
    """'7 → 3.2; 12 → 0': a piecewise-linear function of a covariate, by its kinks or its levels."""
    if axis.levels:
        places = list(axis.levels)
        values = np.interp(np.linspace(0, 1, len(places)), knots, values)
    elif axis.transformed:  # the line is curved in the user's units, so it takes more points
        points = np.union1d(knots[corners(knots, values / scale)], np.linspace(0, 1, 9))
        places = [number(axis.from_unit(at), axis.bulk, digits) for at in points]
        values = np.interp(points, knots, values)
    else:
        # A steep line magnifies the rounding of its knots, so they get more decimals.
        place_scale = axis.width / steepness(knots, values / scale)
        shown = corners(knots, values / scale)
        places = [number(axis.from_unit(at), place_scale, digits) for at in knots[shown]]
        values = values[shown]
    return "; ".join(f"{at} → {number(value, scale, digits)}" for at, value in zip(places, values))


def linear_form(constant: float, weights: Array, axes: tuple[Axis, ...], digits: int = 4) -> str:
    """'3 + 0.2 × age - 1.5 × edu': an affine function of unit-scale covariates, in their own units.

    Here `digits` counts the significant digits of each coefficient.
    """
    axes = tuple(axis.straightened() for axis in axes)
    # For a covariate far from zero, such as a year, the constant cancels the leading digits.
    distances = [max(abs(axis.low), abs(axis.high)) / axis.width for axis in axes]
    digits += round(math.log10(max([1.0, *distances])))

    slopes = weights / [axis.width for axis in axes]
    text = f"{constant - np.sum(slopes * [axis.low for axis in axes]):.{digits}g}"
    for slope, axis in zip(slopes, axes):
        coding = ", ".join(f"{level} = {at}" for at, level in enumerate(axis.levels))
        name = f"{axis.name} [{coding}]" if coding else axis.name
        text += f" {'-' if slope < 0 else '+'} {abs(slope):.{digits}g} × {name}"
    return text


def helper_axis(name: str, scales: Scales) -> Axis:
    """A variable from 0 to 100 that a formula defines. Its name is none of the user's."""
    taken = {axis.name for axis in (scales.treatment, *scales.covariates)}
    while name in taken:
        name += "'"
    return Axis(name, 0.0, 100.0)


def range_lines(axes: tuple[Axis, ...], digits: int) -> list[str]:
    """What a linear form needs beside it: a rule is flat beyond each covariate's fitted range."""
    ranges = [
        f"{axis.name} between {number(axis.low, axis.bulk, digits)} and "
        f"{number(axis.high, axis.bulk, digits)}"
        for axis in axes
        if not axis.levels
    ]
    return [f"  (before using the formula, clip each value: {'; '.join(ranges)})"] if ranges else []
