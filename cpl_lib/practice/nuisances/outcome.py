"""The outcome model in the scores: our smooth model, or a user's model in its place.

The smooth model is fitted in both cases. Beside a user's model it never enters a score. It
proposes covariates, candidate rules and the best constant dose, so that the search can recover from
a wrong model.

A "curve" is one row's predicted outcome, net of the dose's cost, at each of CURVE_DOSES. An array
of curves has shape (n, len(CURVE_DOSES)), and is in the outcome's units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cpl_lib.method.nuisances.crossfit import (
    CURVE_DOSES,
    Learners,
    along_curves,
    predict_folds,
    predict_nuisances,
)
from cpl_lib.practice.nuisances.propensity import UNUSED, Propensity, evaluation_bandwidth
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.column_bases import ColumnBases, ColumnScaling
from cpl_lib.practice.nuisances.smooth.dose_bases import find_untreated_arm
from cpl_lib.practice.nuisances.smooth.ensemble import CrossFitted, SmoothModel
from cpl_lib.practice.nuisances.smooth.model import fit_outcome
from cpl_lib.practice.nuisances.smooth.selection import regress_on_columns
from cpl_lib.practice.preparing.folds import cross_validation_folds, shuffled_rows
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

SEARCH_ROWS = 10_000  # at most this many rows fit and compare rules; the outcome model has them all
MODEL_FOLDS = 5  # for validating the smooth model where no search supplies the folds
Modifiers = set[tuple[int, ...]]  # the columns of z, and pairs of them, that change the best dose


class HeldOut(NamedTuple):
    """An outcome model's cross-fitted predictions."""

    curves: Array
    errors: Array  # (n,): Y_i - m(T_i, X_i)
    description: str


def cross_fit_smooth(sample: Sample, fold: Array, seed: int) -> CrossFitted:
    """The smooth model of the outcome before costs, on all the rows and without each fold."""
    order = shuffled_rows(sample, seed)
    untreated_arm = find_untreated_arm(sample.t, sample.scales.treatment)
    sampling = Sampled(**sample.sampling)
    if sample.absorbs_clusters:
        # A random effect would be redundant. It would also let the regression recover a row's own
        # outcome, from how its leave-one-out fixed effect differs from those of its cluster.
        sampling = replace(sampling, cluster=None)
    columns = range(sample.z.shape[1])
    covariates = tuple(column for column in columns if sample.covariates_for(column))
    return fit_outcome(
        sample.z, sample.t, sample.gross, fold, order, sampling, untreated_arm, covariates
    )


def fit_smooth(sample: Sample, seed: int) -> SmoothModel:
    """The smooth model on all the rows, for a caller that has no folds of its own."""
    return cross_fit_smooth(sample, cross_validation_folds(sample, MODEL_FOLDS, seed), seed).full


def net_curves(model: SmoothModel, rows: Sample, doses: Array = CURVE_DOSES) -> Array:
    """m(p, X_i) minus the cost of p, after each dose p is moved to the nearest allowed dose."""
    allowed = rows.scales.treatment.nearest_allowed(doses, unit=True)
    return model.curves(rows.z, allowed) - rows.paid(allowed)


class Outcome:
    """The default, in which the smooth model is the outcome model."""

    def scores(
        self,
        sample: Sample,
        fold: Array,
        without_fold: Sequence[SmoothModel],
        propensity: Propensity,
    ) -> tuple[DoublyRobustScores, str]:
        """The cross-fitted scores, and the model in words. `without_fold[j]` left out fold j."""
        held_out = self._held_out(sample, fold, without_fold)
        scores = DoublyRobustScores(
            y=sample.y,
            t=sample.t,
            x=sample.x,
            density=propensity.density(sample.t, evaluation_bandwidth(sample)),
            curves=held_out.curves,
            fold=fold,
            scales=sample.scales,
            errors=held_out.errors,
            propensity=propensity,
            limits=sample.limits,
            **sample.sampling,
        )
        return scores, held_out.description

    def for_fitting(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel
    ) -> DoublyRobustScores:
        """The scores that a rule is fitted on: the curves of `smooth`, at the scores' own mean.

        Cross-fitted curves come from several models, and a rule would fit their differences.
        """
        curves = net_curves(smooth, rows)
        return replace(scores, curves=curves + np.mean(scores.curves - curves))

    def refitted(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel
    ) -> DoublyRobustScores:
        """The same for a bootstrap sample `rows`, on which `smooth` has been refitted."""
        return self.for_fitting(scores, rows, smooth)

    def at(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel, doses: Array
    ) -> Array:
        """The net predictions at doses of shape (n, number of rules), in the same shape.

        They come from the model itself. Interpolating the curves would favour a rule whose doses
        lie on CURVE_DOSES.
        """
        return net_curves(smooth, rows, doses)

    def modifiers(
        self, curves: Array, rows: Sample, smooth: SmoothModel, threshold: float
    ) -> Modifiers:
        """The effect modifiers whose use adds more than `threshold` to the predicted welfare.

        `rows` is a subsample in random order, and `curves` holds its cross-fitted curves.
        """

        def best_doses(z: Array) -> Array:
            return CURVE_DOSES[net_curves(smooth, replace(rows, z=z)).argmax(axis=1)]

        return _important(smooth.modifiers, best_doses, net_curves(smooth, rows), rows, threshold)

    def _held_out(
        self, sample: Sample, fold: Array, without_fold: Sequence[SmoothModel]
    ) -> HeldOut:
        curves = np.empty((sample.n, len(CURVE_DOSES)))
        predictions = np.empty(sample.n)
        for number, model in enumerate(without_fold):
            held_out = fold == number
            rows = sample.subset(held_out)
            curves[held_out] = net_curves(model, rows)
            predictions[held_out] = model.predict(rows.z, rows.t)
        errors = sample.gross - predictions
        # A robust fit misses the mean of a skewed outcome, so the level is corrected.
        mean_error = sample.mean(errors)
        return HeldOut(curves + mean_error, errors - mean_error, without_fold[0].describe())


@dataclass(frozen=True)
class GivenOutcome(Outcome):
    """A user's model, which is known only through its cross-fitted curves."""

    learners: Learners
    seed: int

    def for_fitting(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel
    ) -> DoublyRobustScores:
        return replace(scores, guide=net_curves(smooth, rows))

    def refitted(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel
    ) -> DoublyRobustScores:
        workers = Workers(1, progress=False)
        curves = predict_nuisances(rows, rows, self.learners, self.seed, workers).curves
        scores = replace(scores, curves=_at_allowed_doses(curves, rows))
        return self.for_fitting(scores, rows, smooth)

    def at(
        self, scores: DoublyRobustScores, rows: Sample, smooth: SmoothModel, doses: Array
    ) -> Array:
        return along_curves(scores.curves, doses.T).T

    def modifiers(
        self, curves: Array, rows: Sample, smooth: SmoothModel, threshold: float
    ) -> Modifiers:
        """The smooth model's modifiers, and the columns that predict the user's best doses."""
        of_smooth_model = super().modifiers(curves, rows, smooth, threshold)
        doses = CURVE_DOSES[curves.argmax(axis=1)]
        if np.ptp(doses) == 0:
            return of_smooth_model

        scaling = ColumnScaling.fit(rows.z)
        standardised = (doses - doses.mean()) / doses.std()
        regression = regress_on_columns(ColumnBases(scaling, rows.z), standardised, Sampled())

        def best_doses(z: Array) -> Array:
            predicted = regression.without_dose(ColumnBases(scaling, z))
            return np.clip(doses.mean() + doses.std() * predicted, 0, 1)

        bases = [term.basis for term in regression.coefficients]
        candidates = {basis.columns for basis in bases if basis.kind != "raw"}
        candidates |= {(column,) for basis in bases for column in basis.columns}
        return of_smooth_model | _important(candidates, best_doses, curves, rows, threshold)

    def _held_out(
        self, sample: Sample, fold: Array, without_fold: Sequence[SmoothModel]
    ) -> HeldOut:
        workers = Workers(1, progress=False)
        nuisances = predict_folds(sample, fold, self.learners, self.seed, workers)
        return HeldOut(
            curves=_at_allowed_doses(nuisances.curves, sample),
            errors=sample.y - along_curves(nuisances.curves, sample.t),
            description=" / ".join(dict.fromkeys(nuisances.outcome_models)),
        )


def outcome_of(learner: Any, seed: int) -> Outcome:
    """The outcome model for a user's learner, or the default if `learner` is None."""
    if learner is None:
        return Outcome()
    return GivenOutcome(Learners(UNUSED, learner), seed)


def _at_allowed_doses(curves: Array, rows: Sample) -> Array:
    allowed = rows.scales.treatment.nearest_allowed(CURVE_DOSES, unit=True)
    return along_curves(curves, allowed[:, None]).T


def _important(
    candidates: Modifiers,
    best_doses: Callable[[Array], Array],
    curves: Array,
    rows: Sample,
    threshold: float,
) -> Modifiers:
    """The candidates, keeping only the columns whose permutation importance is over `threshold`.

    A column's importance is the predicted welfare that is lost when each row's dose is chosen with
    another row's value of that column.
    """
    welfare = along_curves(curves, best_doses(rows.z))
    important = set()
    for column in set().union(*candidates):
        permuted = rows.z.copy()
        permuted[:, column] = np.roll(permuted[:, column], 1)
        loss = rows.mean(welfare - along_curves(curves, best_doses(permuted)))
        if loss > threshold:
            important.add(column)
    return {tuple(column for column in each if column in important) for each in candidates}
