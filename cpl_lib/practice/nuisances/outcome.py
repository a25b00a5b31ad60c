"""The outcome model in the scores: our smooth model, or a user's in its place.

The smooth model is fitted either way. Beside a user's model it never enters a score. It only
proposes covariates and starting rules, so that the residuals can overrule a model that is wrong.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpl_lib.method.nuisances.crossfit import (
    CURVE_DOSES,
    Learners,
    along_curves,
    predict_folds,
    predict_nuisances,
)
from cpl_lib.practice.nuisances.propensity import UNUSED, Propensity, evaluation_window
from cpl_lib.practice.nuisances.scores import WindowScores
from cpl_lib.practice.nuisances.smooth.bases import Bases, Columns
from cpl_lib.practice.nuisances.smooth.growth import grow_mean
from cpl_lib.practice.nuisances.smooth.model import SmoothModel, fit_outcome
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import assign_folds, stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

SEARCH_ROWS = 10_000  # the outcome model has all the rows; this many fit and compare the rules
Version = tuple[SmoothModel, int]  # a model, and which of its versions
Modifiers = set[tuple[int, ...]]  # the columns of z, and pairs of them, that change the best dose


def shuffled_rows(sample: Sample, seed: int) -> Array:
    return stream(seed, "adaptive").permutation(sample.n)


def fit_smooth(sample: Sample, seed: int, folds: int = 5) -> SmoothModel:
    fold = assign_folds(sample.n, folds, seed, "cross-validation", sample.cluster)
    return fit_outcome(sample.z, sample.t, sample.gross, fold, shuffled_rows(sample, seed), sample)


def net_curves(smooth: Version, rows: Sample, doses: Array = CURVE_DOSES) -> Array:
    """m(p, X_i) less the cost, with each p of the doses moved to the nearest allowed one."""
    (model, version), doses = smooth, rows.scales.treatment.nearest_allowed(doses, unit=True)
    return model.curves(rows.z, doses, version) - rows.paid(doses)


class Outcome:
    """The default, in which the smooth model is the outcome model."""

    def scores(
        self, sample: Sample, fold: Array, smooth: Sequence[Version], propensity: Propensity
    ) -> tuple[WindowScores, str]:
        """The cross-fitted scores, and the model in words. `smooth[j]` has not seen fold j."""
        curves, errors, words = self._held_out(sample, fold, smooth)
        density = propensity.density(sample.t, evaluation_window(sample))
        arrays = (sample.y, sample.t, sample.x, density, curves, fold, sample.scales)
        return WindowScores(*arrays, errors=errors, propensity=propensity, **sample.sampling), words

    def for_fitting(self, scores: WindowScores, rows: Sample, smooth: Version) -> WindowScores:
        """The scores that a rule is fitted on: this version's curves, at the old level."""
        curves = net_curves(smooth, rows)
        return replace(scores, curves=curves + np.mean(scores.curves - curves))

    def refitted(self, scores: WindowScores, rows: Sample, smooth: Version) -> WindowScores:
        """The same for a bootstrap sample, to which that version was fitted."""
        return self.for_fitting(scores, rows, smooth)

    def at(self, scores: WindowScores, rows: Sample, smooth: Version, doses: Array) -> Array:
        """m at a row of doses for each person. A table would reward a rule that steps along it."""
        return net_curves(smooth, rows, doses)

    def modifiers(self, curves: Array, rows: Sample, model: SmoothModel, least: float) -> Modifiers:
        """Those that are worth over `least` in welfare. The rows are a few, in a random order."""

        def best(z: Array) -> Array:
            return CURVE_DOSES[net_curves((model, 0), replace(rows, z=z)).argmax(axis=1)]

        return _weighty(model.modifiers, best, net_curves((model, 0), rows), rows, least)

    def _held_out(
        self, sample: Sample, fold: Array, smooth: Sequence[Version]
    ) -> tuple[Array, Array, str]:
        curves, errors = np.empty((sample.n, len(CURVE_DOSES))), sample.gross
        for each, (model, version) in enumerate(smooth):
            part = sample.subset(held := fold == each)
            curves[held] = net_curves((model, version), part)
            errors[held] -= model.curves(part.z, part.t[:, None], version)[:, 0]
        level = sample.mean(errors)  # a robust fit misses the mean of a skewed outcome
        return curves + level, errors - level, smooth[0][0].describe()


@dataclass(frozen=True)
class GivenOutcome(Outcome):
    """A user's model, known by its cross-fitted predictions at CURVE_DOSES."""

    learners: Learners
    seed: int

    def for_fitting(self, scores: WindowScores, rows: Sample, smooth: Version) -> WindowScores:
        return replace(scores, guide=net_curves(smooth, rows))

    def refitted(self, scores: WindowScores, rows: Sample, smooth: Version) -> WindowScores:
        found = predict_nuisances(rows, rows, self.learners, self.seed, Workers(1, progress=False))
        return self.for_fitting(replace(scores, curves=_allowed(found.curves, rows)), rows, smooth)

    def at(self, scores: WindowScores, rows: Sample, smooth: Version, doses: Array) -> Array:
        return along_curves(scores.curves, doses.T).T

    def modifiers(self, curves: Array, rows: Sample, model: SmoothModel, least: float) -> Modifiers:
        """Also those of a regression of the dose that the user's model finds best."""
        found = super().modifiers(curves, rows, model, least)
        doses, columns = CURVE_DOSES[curves.argmax(axis=1)], Columns.of(rows.z)
        if np.ptp(doses) == 0:
            return found
        mean = grow_mean(Bases(columns, rows.z), (doses - doses.mean()) / doses.std())

        def best(z: Array) -> Array:
            standard = mean.curves(Bases(columns, z), np.zeros(1))[:, 0]
            return np.clip(doses.mean() + doses.std() * standard, 0, 1)

        terms = {at for _, (kind, at) in mean.weights if kind != "raw"}
        alone = {(column,) for _, (_, at) in mean.weights for column in at}
        return found | _weighty(terms | alone, best, curves, rows, least)

    def _held_out(
        self, sample: Sample, fold: Array, smooth: Sequence[Version]
    ) -> tuple[Array, Array, str]:
        found = predict_folds(sample, fold, self.learners, self.seed, Workers(1, progress=False))
        errors = sample.y - along_curves(found.curves, sample.t)
        words = " / ".join(dict.fromkeys(found.outcome_models))
        return _allowed(found.curves, sample), errors, words


def outcome_of(learner: Any, seed: int) -> Outcome:
    return Outcome() if learner is None else GivenOutcome(Learners(UNUSED, learner), seed)


def _allowed(curves: Array, rows: Sample) -> Array:
    doses = rows.scales.treatment.nearest_allowed(CURVE_DOSES, unit=True)
    return along_curves(curves, doses[:, None]).T


def _weighty(
    terms: Modifiers, best: Callable[[Array], Array], curves: Array, rows: Sample, least: float
) -> Modifiers:
    """The terms, less the columns whose values cost under `least` to swap between people."""
    attained, weighty = along_curves(curves, best(rows.z)), set()
    for column in set().union(*terms):
        z = rows.z.copy()
        z[:, column] = np.roll(z[:, column], 1)
        if rows.mean(attained - along_curves(curves, best(z))) > least:
            weighty.add(column)
    return {tuple(at for at in each if at in weighty) for each in terms}
