"""The algorithm that fits the outcome model: fit a few components, and average them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.nuisances.smooth.candidates import inclusion_penalty
from cpl_lib.practice.nuisances.smooth.column_bases import (
    FEW_COLUMNS,
    ColumnBases,
    ColumnScaling,
    with_predicted_dose,
)
from cpl_lib.practice.nuisances.smooth.component import (
    Component,
    TrainingData,
    with_effective_weights,
)
from cpl_lib.practice.nuisances.smooth.ensemble import CrossFitted, Member, SmoothModel
from cpl_lib.practice.nuisances.smooth.gaussian_process import fit_gaussian_process, with_kernels
from cpl_lib.practice.nuisances.smooth.noise import best_clipping, clipping_is_biased
from cpl_lib.practice.nuisances.smooth.rare_events import Split, fit_risks
from cpl_lib.practice.nuisances.smooth.selection import (
    fit_plain_regression,
    initial_model,
    select_shifted,
    select_tail,
    select_unshifted,
)
from cpl_lib.practice.preparing.transformations import find_point_mass
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

SELECTION_ROWS = 10_000  # at most this many rows select the terms; all rows fit the coefficients
SHARE_GRID = np.linspace(0, 1, 21)
# Least squares is preferred to the robust fit if its held-out squared error is lower by this many
# standard errors.
LEAST_SQUARES_CRITICAL_VALUE = 1.5


class Validated(NamedTuple):
    """A candidate for the outcome model, with its held-out errors in the outcome's units."""

    model: CrossFitted
    errors: Array  # (n,)


@dataclass(frozen=True)
class _AllRows:
    """The whole sample, which estimates each candidate's coefficients and validates it."""

    z: Array
    t: Array
    y: Array
    fold: Array
    sampling: Sampled
    covariates: tuple[int, ...]

    @property
    def centre(self) -> float:
        return float(self.y.mean())

    @property
    def spread(self) -> float:
        return float(self.y.std()) or 1.0

    def training_data(self, rows: Array) -> TrainingData:
        z = self.z[rows]
        t = self.t[rows]
        sampling = self.sampling.subset(rows)
        weights = sampling.relative_weight * np.ones(len(t))
        scaling = replace(ColumnScaling.fit(z), covariates=self.covariates)
        scaling = with_predicted_dose(scaling, z, t, weights)
        standardised = (self.y[rows] - self.centre) / self.spread
        return TrainingData(ColumnBases(scaling, z), t, standardised, sampling)

    def validate(self, model: SmoothModel) -> Validated:
        cross_fitted = model.cross_fitted(self.z, self.t, self.y, self.fold, self.sampling)
        return Validated(cross_fitted, self.y - cross_fitted.held_out_predictions(self.z, self.t))

    def validate_alone(self, component: Component, training: TrainingData) -> Validated:
        members = (Member(component, 1.0, component.surface),)
        arms = Arms.find(self.t, component.surface.dose_bases.point_mass)
        model = SmoothModel(training.bases.scaling, self.centre, self.spread, members, arms)
        return self.validate(model)


def fit_outcome(
    z: Array,
    t: Array,
    y: Array,
    fold: Array,
    order: Array,
    sampling: Sampled | None = None,
    untreated_arm: float | None = None,
    covariates: tuple[int, ...] = (),
) -> CrossFitted:
    """Estimate m(t, z) = E[Y | T = t, Z = z].

    The model is first fitted by least squares. If its held-out errors have heavy tails, it is
    fitted again by Huber's robust regression. The robust fit is then used, unless least squares
    clearly predicts better. Rare, very large outcomes are first set apart, and get their own model.

    Parameters
    ----------
    z
        Shape (n, d). The standardised covariates and controls.
    t
        Shape (n,). The doses, on [0, 1].
    y
        Shape (n,). The outcomes, in any units.
    fold
        Shape (n,). Each row's fold, numbered from 0. Held-out errors come from these folds.
    order
        A random permutation of the rows. Wherever a subsample is needed, it is the first rows in
        this order.
    sampling
        The rows' survey weights and clusters, if they have any.
    untreated_arm
        The dose on [0, 1] that means no treatment, if many rows have it. The curve may jump there.
    covariates
        The positions in z of the rule's covariates.

    Returns
    -------
    CrossFitted
        The model on all the rows, and without each fold. Only the final ridge regression leaves
        the fold out. The terms, their penalties, the shift, the kernels, the noise model and the
        components' shares are all estimated once, from rows of every fold.
    """
    sampling = with_effective_weights(sampling or Sampled())
    rows = _AllRows(z, t, y, fold, sampling, covariates)
    training = rows.training_data(order[:SELECTION_ROWS])
    initial = initial_model(training, find_point_mass(t), untreated_arm)
    split = Split.find(y)
    if split is None:
        return _fit_components(initial, training, rows)

    excess = split.excess(y)
    bases = ColumnBases(training.bases.scaling, z)
    weights = sampling.relative_weight * np.ones(len(y))
    risks = fit_risks(initial.surface.dose_bases, bases, t, excess, weights)
    if not risks:
        return _fit_components(initial, training, rows)

    bulk = replace(rows, y=y - excess)
    training = bulk.training_data(order[:SELECTION_ROWS])
    initial = initial_model(training, find_point_mass(t), untreated_arm)
    of_bulk = _fit_components(initial, training, bulk).full
    return rows.validate(replace(of_bulk, split=split, risks=risks)).model


def _fit_components(initial: Component, training: TrainingData, rows: _AllRows) -> CrossFitted:
    """The average of the components, by least squares or by robust regression."""
    least_squares = _fit_average(initial, training, rows, robust=False)
    if not best_clipping(least_squares.errors).applies:
        return least_squares.model

    robust = _fit_average(initial, training, rows, robust=True)
    robust = _with_tail(robust, initial, training, rows)
    if _predicts_clearly_better(least_squares, robust, rows.sampling):
        return least_squares.model
    return robust.model


def _fit_average(
    initial: Component, training: TrainingData, rows: _AllRows, robust: bool
) -> Validated:
    """The average of the unshifted model, the shifted model and the Gaussian process.

    With many columns, a plain regression joins it.
    """
    unshifted = select_unshifted(initial, training, robust)
    average = rows.validate_alone(unshifted, training)

    shifted = select_shifted(initial, unshifted, training)
    if shifted is not None:
        average = _stack(average, rows.validate_alone(shifted, training), rows.sampling, robust)

    so_far = average.model.full
    training = replace(training, bases=with_kernels(training.bases, so_far.curves, training.t))
    main_component = so_far.components[so_far.shares.argmax()]
    process = fit_gaussian_process(initial, main_component, training)
    average = _stack(average, rows.validate_alone(process, training), rows.sampling, robust)
    if rows.z.shape[1] <= FEW_COLUMNS:
        return average

    # Among many columns, selection finds some terms by chance.
    plain = fit_plain_regression(initial, main_component, training)
    optimism = _optimism(average.model.full, initial, training)
    return _stack(average, rows.validate_alone(plain, training), rows.sampling, robust, optimism)


def _optimism(model: SmoothModel, initial: Component, training: TrainingData) -> float:
    """How far selection flatters the model's held-out log-likelihood, if its terms are chance.

    The terms were selected on all the folds. A chance term raises that log-likelihood by about its
    inclusion penalty, and would lower that of new rows by as much.
    """
    penalties = [
        member.share * inclusion_penalty(term, training.bases)
        for member in model.members
        for term in member.component.terms
        if term not in initial.low_frequency_terms
    ]
    return 2 * float(np.sum(penalties))


def _stack(
    first: Validated, second: Validated, sampling: Sampled, robust: bool, optimism: float = 0.0
) -> Validated:
    """The weighted average of two models, with weights from their held-out errors."""
    share = _posterior_share(first.errors, second.errors, sampling, robust, optimism)
    errors = np.array([1 - share, share]) @ [first.errors, second.errors]
    return Validated(first.model.averaged_with(second.model, share), errors)


def _posterior_share(
    first: Array, second: Array, sampling: Sampled, robust: bool, optimism: float
) -> float:
    """The posterior mean of the second model's share a, under a uniform prior on [0, 1].

    The average's held-out errors are e(a) = (1 - a) first + a second. Their likelihood is
    exp(-n mean ρ(e(a)) / (2σ²)), where ρ is the square or Huber's loss. The centre, the clipping
    limit, the variance σ² and the effective number of rows n all come from a = ½. The log
    of the likelihood is lowered by (1 - a) times the first model's `optimism`.
    """
    middle = len(SHARE_GRID) // 2
    errors = first + SHARE_GRID[:, None] * (second - first)
    errors = errors - np.median(errors[middle])
    limit = best_clipping(errors[middle]).limit if robust else np.inf
    clipped = np.clip(errors, -limit, limit)
    huber_loss = clipped * (2 * errors - clipped)

    total_loss = sampling.mean(huber_loss) * sampling.independent(errors[middle])
    log_likelihood = -total_loss / (2 * clipped[middle].var() + 1e-300)
    log_likelihood = log_likelihood - (1 - SHARE_GRID) * optimism
    return np.average(SHARE_GRID, weights=np.exp(log_likelihood - log_likelihood.max()))


def _with_tail(
    robust: Validated, initial: Component, training: TrainingData, rows: _AllRows
) -> Validated:
    """The robust model, plus a model of the excess that it clipped if that is needed.

    The robust model is fitted to pseudo-outcomes, and the excess is the outcome minus those. With
    skewed errors the excess has a nonzero mean, and leaving it out would bias the welfare.
    """
    model = robust.model.full
    pseudo_outcomes = [
        each.noise.pseudo_outcomes(training.y, each.fitted) for each in model.components
    ]
    excess = training.y - model.shares @ pseudo_outcomes
    if not clipping_is_biased(excess, training.t, training.sampling):
        return robust

    outcome_has_point_mass = find_point_mass(training.y.round(9)) is not None
    tail = select_tail(initial, replace(training, y=excess), two_parts=outcome_has_point_mass)
    tail_members = tuple(Member(each, 1.0, each.surface) for each in tail)
    return rows.validate(replace(model, members=model.members + tail_members))


def _predicts_clearly_better(
    challenger: Validated, incumbent: Validated, sampling: Sampled
) -> bool:
    """A paired test of the held-out errors' variances. A constant bias is corrected later."""
    challenger_loss = (challenger.errors - sampling.mean(challenger.errors)) ** 2
    incumbent_loss = (incumbent.errors - sampling.mean(incumbent.errors)) ** 2
    advantage = incumbent_loss - challenger_loss
    return sampling.mean(advantage) > LEAST_SQUARES_CRITICAL_VALUE * sampling.error(advantage)
