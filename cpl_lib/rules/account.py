"""A rule as a table of the doses that it gives, by the covariates that move them most."""

from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal
from itertools import pairwise, product
from typing import Any

import numpy as np

from cpl_lib.rules.classes import Additive, Switching
from cpl_lib.rules.classes.wording import STEP, amount, cut_off, number
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream
from cpl_lib.support.text_table import Part, TextTable

POINTS = 5  # along a covariate that is a number
COARSE_STEPS = 2**14  # of the grid on which a change of dose is first located
PEOPLE = 256  # made up, and spread evenly over the covariates' ranges
MOST_SHOWN, MOST_CELLS, MOST_ACROSS = 4, 40, 6
SLIGHT = 0.1  # of the largest effect: a covariate with less is only named


@dataclass(frozen=True)
class Variable:
    """A column of the user's. Labels with no order take up several of a rule's covariates."""

    name: str
    columns: list[int]
    places: dict[str, Array]  # each value as it is printed, and as those covariates hold it
    labelled: bool


def used_columns(policy: Any) -> list[int]:
    """The positions of the covariates that the rule's class reads, or that its limits do."""
    scales = policy.scales
    of_class = policy.policy_class.used(policy.parameters, len(scales.covariates))
    of_limits = [each.column for region in scales.support for each in region.conditions]
    return list(dict.fromkeys([*of_class, *of_limits]))


def variables(policy: Any) -> list[Variable]:
    """Those that the rule may depend on."""
    axes, found = policy.scales.covariates, []
    used = used_columns(policy)
    narrowed = isinstance(policy.policy_class, Additive | Switching)
    segments = dict(policy.policy_class.columns or ()) if narrowed else {}
    for name, axis in {axes[at].name: axes[at] for at in used}.items():
        columns = [at for at, each in enumerate(axes) if each.name == name]
        if axis.seen:
            labels = [axes[at].label for at in columns]
            places = {each: np.equal(labels, each) for each in sorted([axis.seen[0], *labels])}
        else:
            few = 1 + segments.get(columns[0], POINTS)  # a column of 0 and 1 has nothing between
            points = np.linspace(0, 1, len(axis.levels) or min(POINTS, few))
            shown = axis.levels or [number(each, axis.bulk) for each in axis.from_unit(points)]
            places = dict(zip(shown, points[:, None]))
        found.append(Variable(name, columns, places, bool(axis.levels)))
    return found


def label_table(policy: Any) -> TextTable | None:
    """The whole rule, if it depends on labels alone, and they make few enough groups."""
    found = variables(policy)
    if not all(each.labelled for each in found):
        return None
    if len(found) > 1 and np.prod([float(len(each.places)) for each in found]) > MOST_CELLS:
        return None
    return _table(policy, np.zeros((1, len(policy.scales.covariates))), found)


def step_table(policy: Any) -> TextTable | None:
    """The whole rule, if it gives a few levels of the dose by one number."""
    dose, (first, *others) = policy.scales.treatment, variables(policy)
    if others or first.labelled or not dose.only:
        return None
    thresholds = _steps(policy)
    if not 0 < len(thresholds) <= MOST_CELLS:
        return None
    axis = policy.scales.covariates[first.columns[0]]
    # A step is left out if it is too narrow to hold any value that the column can have.
    by_last_value: dict[Decimal, tuple[float, str]] = {}
    for threshold in thresholds:
        cut = cut_off(axis, threshold)
        last = Decimal(cut.replace(",", ""))
        if axis.decimals is not None:
            last = last.scaleb(axis.decimals).to_integral_value(ROUND_FLOOR)
        by_last_value.setdefault(last, (threshold, cut))
    kept, cuts = zip(*by_last_value.values())

    between = [f"above {low}, up to {high}" for low, high in pairwise(cuts)]
    spans = [f"up to {cuts[0]}", *between, f"above {cuts[-1]}"]
    doses = dose.from_unit(_along(policy, np.array([*kept, 1.0])))
    rows = [[span, amount(given, dose)] for span, given in zip(spans, doses)]
    return TextTable(f"{dose.name} by {axis.name}:", [[axis.name, dose.name], *rows], 1)


def _along(policy: Any, positions: Array) -> Array:
    """The doses on [0, 1] of a rule that reads one covariate, at these positions of it."""
    return policy.unit_doses(np.tile(positions[:, None], len(policy.scales.covariates)))


def _steps(policy: Any) -> list[float]:
    """The last position on [0, 1] before each change of dose. It stops after too many to list."""
    coarse = np.linspace(0, 1, COARSE_STEPS + 1)
    thresholds = []
    for start in coarse[np.flatnonzero(np.diff(_along(policy, coarse)))][: MOST_CELLS + 1]:
        fine = np.arange(start, start + coarse[1] + STEP / 2, STEP)
        thresholds += fine[np.flatnonzero(np.diff(_along(policy, fine)))].tolist()
    return thresholds


def short_account(policy: Any) -> list[Part]:
    """The two that matter most, in one table; the next few, one at a time; and the rest by name."""
    found = variables(policy)
    x = np.zeros((PEOPLE, len(policy.scales.covariates)))
    for at, each in enumerate(found):
        draws = (stream(0, "account", at).permutation(PEOPLE) + 0.5) / PEOPLE
        places = np.array(list(each.places.values()))
        x[:, each.columns] = (
            places[(draws * len(places)).astype(int)] if each.labelled else draws[:, None]
        )
    effect = {each.name: _doses(policy, x, [each]).std(axis=0).mean() for each in found}
    found.sort(key=lambda each: -effect[each.name])
    least = SLIGHT * effect[found[0].name]
    shown = [each for each in found[:MOST_SHOWN] if effect[each.name] >= least]
    dose = policy.scales.treatment
    lines: list[Part] = [_table(policy, x, shown[:2])]
    for each in shown[2:]:
        means = _doses(policy, x, [each]).mean(axis=1)
        pairs = (f"{at} → {amount(mean, dose)}" for at, mean in zip(each.places, means))
        lines.append(f"and by {each.name}: {'; '.join(pairs)}")
    if rest := [each.name for each in found[len(shown) :]]:
        more = f" and {len(rest) - MOST_ACROSS} more" if len(rest) > MOST_ACROSS else ""
        lines.append(f"and less by {', '.join(rest[:MOST_ACROSS])}{more}")
    if len(found) > len(shown[:2]):
        lines.append("  (each dose is a mean, with the other covariates even over their ranges)")
    return lines


def _doses(policy: Any, x: Array, varied: list[Variable]) -> Array:
    """A row for each combination of these variables' values, and a column for each person."""
    rows = []
    for values in product(*(each.places.values() for each in varied)):
        moved = x.copy()
        moved[:, [at for each in varied for at in each.columns]] = np.concatenate(values)
        rows.append(policy.scales.treatment.from_unit(policy.unit_doses(moved)))
    return np.array(rows)


def _table(policy: Any, x: Array, shown: list[Variable]) -> TextTable:
    """Labels go down the side. The last variable goes across, if it fits and is not alone."""
    dose = policy.scales.treatment
    shown = sorted(shown, key=lambda each: (not each.labelled, -len(each.places)))
    down, heads = shown, [dose.name]
    if len(shown) > 1 and len(shown[-1].places) <= MOST_ACROSS:
        down, heads = shown[:-1], list(shown[-1].places)
        heads[0] = f"{shown[-1].name} = {heads[0]}"
    doses = _doses(policy, x, shown).mean(axis=1).reshape(-1, len(heads))
    rows = [[*(each.name for each in down), *heads]]
    for names, row in zip(product(*(each.places for each in down)), doses):
        rows.append([*names, *(amount(each, dose) for each in row)])
    title = f"{dose.name} by {' and '.join(each.name for each in shown)}:"
    return TextTable(title, rows, len(down))
