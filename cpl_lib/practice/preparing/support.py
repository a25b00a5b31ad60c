"""The range of doses that similar units had, to which the default keeps each unit's dose.

A regression tree splits the covariates wherever the dose's distribution changes. In each leaf, the
lowest and the highest observed dose are then limits, unless chance could explain why no dose lay
beyond them. So a randomised trial gets no limits. The tree reads no outcome and no control.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from cpl_lib.practice.preparing.transformations import GAP_SHARE
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis, Condition, Region
from cpl_lib.tables.labels import RARE
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.study_design import LEVEL_SLACK
from cpl_lib.tables.unit_limits import LimitedRows, feasible, support_limits, tightened

# The tree predicts whether the dose is below each of these quantiles, so it also sees the spread.
QUANTILES = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
MOST_LEAVES = 32
MOST_ROWS = 20_000  # that grow the tree. All the rows set the limits
# A limit needs this many rows to be expected beyond it, if the leaf's doses were like everybody's.
# The chance of seeing none is then exp(-10).
EXPECTED_BEYOND = 10.0
ISOLATED_SHARE = 0.01  # of a leaf's rows. So few doses beyond a gap do not widen its range
AT_LIMIT = 1e-3  # a dose this near a limit, as a share of the range, is held by it


def with_support(sample: Sample, doses: Array) -> Sample:
    """The sample, with the regions of support in its scales. `doses` is t in its own units."""
    regions = []
    for conditions in _leaves(_grown_tree(sample).tree_):
        if not conditions:  # the tree found no split
            break
        inside = Region(conditions, None, None).holds(sample.x)
        low, high = _observed_range(doses[inside], sample.scales.treatment)
        rows = inside.sum()
        limits = (
            low if rows * np.mean(doses < low) >= EXPECTED_BEYOND else -np.inf,
            high if rows * np.mean(doses > high) >= EXPECTED_BEYOND else np.inf,
        )
        regions.append(_region(conditions, limits, sample.scales.treatment))
    return _with_regions(sample, regions)


def with_affordable_support(sample: Sample) -> Sample:
    """The sample without the lower limits of support, if they alone would exceed the budget."""
    scales = sample.scales
    if scales.budget is None or not scales.support:
        return sample
    lowest = feasible(np.full(sample.n, scales.treatment.to_unit(scales.treatment.least)), sample)
    if sample.mean(scales.treatment.from_unit(lowest)) <= scales.budget:
        return sample
    return _with_regions(sample, [replace(each, low=None) for each in scales.support])


def check_lifted_support(sample: Sample) -> list[str]:
    """A warning, if the budget was too small for the lower limits of support."""
    if with_affordable_support(sample) is sample:
        return []
    return [
        "The budget is too small to give every unit a dose that similar units had, so the rule may "
        "give lower doses than those. Their effect rests on how the outcome model extrapolates. "
        "Raise the budget, or do not rely on the rule for the units that plot_overlap marks."
    ]


def held_back(policy: Policy, rows: LimitedRows) -> Array:
    """Whether each row's dose is at one of its limits of support."""
    limits = support_limits(rows.x, policy.scales)
    if limits is None:
        return np.zeros(len(rows.x), dtype=bool)
    at_low, at_high = _at_limits(policy.doses_on(rows), limits, policy.scales.treatment).T
    return at_low | at_high


def with_binding_support(policy: Policy, sample: Sample) -> Policy:
    """The rule without the limits that no row of the sample reaches, so that it prints shorter."""
    doses = policy.unit_doses(sample.x)
    regions = []
    for region in policy.scales.support:
        inside = doses[region.holds(sample.x)]
        at_low, at_high = _at_limits(inside, np.array([region.limits]), policy.scales.treatment).T
        low = region.low if at_low.any() else None
        high = region.high if at_high.any() else None
        regions.append(Region(region.conditions, low, high))
    return replace(policy, scales=replace(policy.scales, support=_limiting(regions)))


def _grown_tree(sample: Sample) -> DecisionTreeRegressor:
    """A split must lower the standardised sum of squares by log(n d), as in the extended BIC."""
    # Rows of one cluster that share their dose are less evidence than independent rows.
    information = min(sample.independent(sample.t) / sample.n, 1.0)
    rows = slice(None, None, -(-sample.n // MOST_ROWS))
    x = sample.x[rows]
    t = sample.t[rows]
    below = t[:, None] <= np.quantile(t, QUANTILES)
    targets = below / np.maximum(below.std(axis=0), 1e-9) * (below.std(axis=0) > 0)
    tree = DecisionTreeRegressor(
        max_leaf_nodes=MOST_LEAVES,
        min_samples_leaf=RARE,
        min_impurity_decrease=np.log(x.size) / (information * len(t)),
        random_state=0,
    )
    return tree.fit(x, targets)


def _leaves(
    tree: Any, node: int = 0, path: tuple[Condition, ...] = ()
) -> Iterator[tuple[Condition, ...]]:
    """The conditions of each leaf below a node of scikit-learn's tree."""
    if tree.children_left[node] < 0:
        yield tuple(sorted(path, key=lambda each: (each.column, not each.above)))
        return
    for above, child in ((False, tree.children_left[node]), (True, tree.children_right[node])):
        new = Condition(int(tree.feature[node]), float(tree.threshold[node]), above)
        not_implied = [each for each in path if (each.column, each.above) != (new.column, above)]
        yield from _leaves(tree, child, (*not_implied, new))


def _observed_range(doses: Array, axis: Axis) -> tuple[float, float]:
    """The lowest and the highest dose, without a few that a gap cuts off from the rest."""
    doses = np.sort(doses)
    few = int(ISOLATED_SHARE * len(doses))
    gaps = np.flatnonzero(np.diff(axis.to_unit(doses)) > GAP_SHARE)
    first = (gaps[gaps < few] + 1).max(initial=0)
    last = gaps[gaps >= len(doses) - 1 - few].min(initial=len(doses) - 1)
    return float(doses[first]), float(doses[last])


def _region(conditions: tuple[Condition, ...], limits: tuple[float, float], axis: Axis) -> Region:
    """The region, with its limits moved to allowed doses. A limit that excludes none is dropped."""
    ends = np.array(limits)
    if axis.only:  # a level that is just outside the range counts as observed
        ends = axis.from_unit(axis.to_unit(ends) + np.array([-LEVEL_SLACK, LEVEL_SLACK]))
    ends = tightened(ends[None], axis)[0]
    if (axis.nearest_allowed(ends) != ends).any():  # the user allows none of these units' doses
        return Region(conditions, None, None)
    low, high = ends.tolist()
    lowest, highest = axis.nearest_allowed(np.array([axis.low, axis.high]))
    return Region(conditions, low if low > lowest else None, high if high < highest else None)


def _at_limits(doses: Array, limits: Array, axis: Axis) -> Array:
    """Whether each dose on [0, 1] is at its lower limit, and whether at its upper: (n, 2)."""
    return np.abs(doses[:, None] - axis.to_unit(limits)) <= AT_LIMIT


def _with_regions(sample: Sample, regions: list[Region]) -> Sample:
    return replace(sample, scales=replace(sample.scales, support=_limiting(regions)))


def _limiting(regions: list[Region]) -> tuple[Region, ...]:
    return tuple(each for each in regions if each.low is not None or each.high is not None)
