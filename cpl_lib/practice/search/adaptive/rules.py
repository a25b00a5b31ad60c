"""The rule that maximises the mean score, for each candidate (class, h, k)."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpl_lib.method.fitting import as_policy
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, along_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.search.adaptive.settings import BANDWIDTHS, PLUG_IN
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.policy import Policy
from cpl_lib.rules.solvers.search import Maximiser, Solution
from cpl_lib.rules.solvers.table import COVARIATE_BITS, SCORE_BITS, Table, distinct_rows
from cpl_lib.support.arrays import Array, snap
from cpl_lib.tables.unit_limits import feasible

MOST_CELLS = 32  # distinct rows of covariates, for each to start from its own best dose
FIRST_STEP = 0.1  # of a local optimisation, as a share of the dose's range
# Multiples of the user's effort. These scores are smooth in the dose, so they need fewer random
# starts than the paper's do. At h < 1 the optimiser only refines the previous bandwidth's rule.
SEARCH_EFFORT = 0.25
REFINING_EFFORT = 1e-3


class Candidate(NamedTuple):
    position: int  # of its class, in the list of classes
    h: float
    k: int


class FittedRule(NamedTuple):
    policy: Policy
    optimisations: int  # the number of local optimisations that the solver ran


FittedRules = dict[Candidate, FittedRule]


def every_candidate(classes: Sequence[PolicyClass], settings: Settings) -> list[Candidate]:
    return [
        Candidate(position, h, k)
        for position, policy_class in enumerate(classes)
        for k in settings.for_class(policy_class).ks
        for h in BANDWIDTHS
    ]


def fit_rules(
    scores: DoublyRobustScores,
    classes: Sequence[PolicyClass],
    candidates: Collection[Candidate],
    settings: Settings,
) -> FittedRules:
    """Each candidate's rule, argmax over its class of mean_i Γ_i(π(X_i)).

    The plug-in rule is found first. Each narrower bandwidth then starts from the rule of the one
    before, so `candidates` must include the wider bandwidths of every class and k that it has.
    """
    tables = {h: _score_table(scores, h) for h in {each.h for each in candidates}}
    guide = None
    if scores.guide is not None:
        guide = _score_table(replace(scores, curves=scores.guide), PLUG_IN)
    axes = scores.scales.covariates

    rules: FittedRules = {}
    for position in sorted({each.position for each in candidates}):
        own = [each for each in candidates if each.position == position]
        bandwidths = sorted({each.h for each in own}, reverse=True)
        ks = sorted({each.k for each in own})
        effort = SEARCH_EFFORT * settings.effort
        search = replace(settings.search, policy_class=classes[position], effort=effort)

        maximiser = Maximiser(search, axes, ks)
        plug_in_rules = _plug_in_rules(maximiser, tables[PLUG_IN], scores)
        starts = plug_in_rules if guide is None else _plug_in_rules(maximiser, guide, scores)

        for k, plug_in_rule, start in zip(ks, plug_in_rules, starts):
            refiner = Maximiser(replace(search, effort=REFINING_EFFORT), axes, [k])
            solutions = {PLUG_IN: plug_in_rule}
            for h in bandwidths[1:]:
                start = refiner(tables[h], near=[start])[0]
                solutions[h] = start
            for h, solution in solutions.items():
                policy = as_policy(solution.theta, scores, h, k, search)
                rules[Candidate(position, h, k)] = FittedRule(policy, solution.climbs)
    return rules


def refit_rule(
    policy: Policy, scores: DoublyRobustScores, settings: Settings, ks: Sequence[int]
) -> list[Policy]:
    """For each k, the best rule on these scores that has the class and bandwidth of `policy`."""
    candidates = [Candidate(0, h, k) for h in BANDWIDTHS if h >= policy.h for k in ks]
    rules = fit_rules(scores, [policy.policy_class], candidates, settings)
    return [rules[Candidate(0, policy.h, k)].policy for k in ks]


def _plug_in_rules(
    maximiser: Maximiser, table: Table, scores: DoublyRobustScores
) -> list[Solution]:
    """The best rule for each k.

    A continuous class starts from a least-squares fit to each row's own best dose. A row's weight
    in that fit is the range of its scores, which measures how much its dose matters.
    """
    policy_class = maximiser.search.policy_class
    if policy_class.jumps:
        return maximiser(table)

    values = _pooled_within_cells(table)
    best_doses = CURVE_DOSES[values.argmax(axis=1)]
    dose = scores.scales.treatment
    if dose.only:
        # One dose level fills several columns of the table, and argmax finds the first of them.
        best_doses = dose.nearest_allowed(best_doses, unit=True)
    best_doses = feasible(best_doses, scores)
    stakes = (np.ptp(values, axis=1) + 1e-6).astype(float)
    best_constant = CURVE_DOSES[[table.values.sum(axis=0, dtype=float).argmax()]]

    starts = []
    for sieve in maximiser.sieves:
        if len(sieve.shape):
            theta = policy_class.nearest(sieve, table.x.T, best_doses, stakes)
        else:
            theta = best_constant
        if theta is not None:
            starts.append(Solution(snap(theta, COVARIATE_BITS), 0.0, 0))
    return maximiser(table, near=starts)


def _pooled_within_cells(table: Table) -> Array:
    """The scores, averaged over rows with equal covariates, if those form only a few cells.

    A class with a parameter for each cell then starts at its exact maximum. The mean of the rows'
    own best doses could lie on a lower peak.
    """
    _, cell = distinct_rows(table.x.T)
    if cell.max() >= MOST_CELLS:
        return table.values
    means = [table.values[cell == each].mean(axis=0) for each in range(cell.max() + 1)]
    return np.array(means)[cell]


def _score_table(scores: DoublyRobustScores, h: float) -> Table:
    """Γ_i(p) for every row and each of CURVE_DOSES, in the form that the solver reads.

    Each row is centred and the whole table is rescaled, neither of which changes the best rule.
    A dose beyond a row's limits has the score of the dose that the row would get in its place.
    """
    doses = scores.scales.treatment.nearest_allowed(CURVE_DOSES, unit=True)
    corrections = scores.weights(doses[:, None], h) * scores.errors
    values = scores.curves + corrections.T
    if scores.limits is not None or scores.scales.support:
        given = feasible(np.tile(doses[:, None], scores.n), scores)
        is_moved = (given != doses[:, None]).T
        at_limit = along_curves(scores.curves, given) + scores.weights(given, h) * scores.errors
        values = np.where(is_moved, at_limit.T, values)
    centred = values - values.mean(axis=1, keepdims=True)
    weighted = (centred.T * scores.relative_weight).T
    scale = np.abs(weighted).mean() + 1e-9 * scores.y.std()
    rescaled = snap(weighted / (scale or 1.0), SCORE_BITS)
    return Table(
        values=np.asfortranarray(rescaled, np.float32),
        x=np.ascontiguousarray(snap(scores.x, COVARIATE_BITS).T),
        group=np.arange(scores.n),
        h=FIRST_STEP,  # the solver reads h only to size its steps
        centre=0.0,
        spread=1.0,
        noise=float(np.sqrt(rescaled.var(axis=1).sum() + 1e-9)),
    )
