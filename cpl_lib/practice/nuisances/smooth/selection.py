"""Forward selection of the outcome model's terms, as a sequence of calls to `fit_round`."""

from dataclasses import replace

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.nuisances.smooth.candidates import (
    ALL_TERMS,
    MAIN_EFFECTS,
    SIMPLE_SHIFTS,
    SIMPLE_TERMS,
)
from cpl_lib.practice.nuisances.smooth.column_bases import CONSTANT, Basis, ColumnBases
from cpl_lib.practice.nuisances.smooth.component import (
    Component,
    TrainingData,
    fit_round,
    log_evidence,
)
from cpl_lib.practice.nuisances.smooth.dose_bases import (
    MESH,
    SHARED_CURVE,
    SPLINE_BANDS,
    DoseBases,
    bulk_range,
    mesh_across,
)
from cpl_lib.practice.nuisances.smooth.noise import ExtensiveMargin, Noise
from cpl_lib.practice.nuisances.smooth.splines import ORDERS
from cpl_lib.practice.nuisances.smooth.surface import PREDICTED_DOSE, Surface, Term
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

# The candidates of each round. None is a round that refits the model and adds no term.
UNSHIFTED_ROUNDS = (SIMPLE_TERMS, ALL_TERMS, ALL_TERMS, ALL_TERMS)
SHIFTED_ROUNDS = (SIMPLE_SHIFTS, SIMPLE_SHIFTS, ALL_TERMS, ALL_TERMS, ALL_TERMS, ALL_TERMS)
TAIL_ROUNDS = (None, SIMPLE_TERMS, None)
COLUMN_ROUNDS = (None, MAIN_EFFECTS, MAIN_EFFECTS)

MOST_RAW_COLUMNS = 60  # in the linear regression that every model contains
STARTING_VARIANCE = 0.1  # of a term's coefficients, before it is tuned
UNSHRUNK_VARIANCE = 1.0  # as large as the outcome's whole variance
STARTING_SHIFT_VARIANCE = 1e-3  # smaller, since a shift is in the units of the dose
STARTING_SHIFT_PENALTY = 10.0  # of the ridge regression that gives the first shift
FACTORS_WITHOUT_CURVE = ("constant", "point_mass")


def initial_model(
    data: TrainingData, point_mass: float | None, untreated_arm: float | None = None
) -> Component:
    """The terms that selection starts from, with no coefficients yet.

    They are a linear regression on the columns, a shared curve in the dose, and the terms that
    predict the dose. The last follow the double selection of Belloni, Chernozhukov and Hansen
    (2014). If one of them were left out, its effect would be attributed to the dose.

    The curve may always jump at a `point_mass`. If there is none, it jumps at an `untreated_arm`
    if that raises the marginal likelihood of these terms.
    """
    before_jump = _linear_regression_terms(data.bases.z, [data.t, data.y])
    before_jump += [Term(name, CONSTANT) for name in _shared_factors(data.t, point_mass)]
    dose_model = regress_on_columns(data.bases, _standardised(data.t), data.sampling)
    confounders = [term for term in dose_model.coefficients if term.basis.kind != "raw"]
    if data.bases.scaling.dose_slopes is not None:
        confounders.append(PREDICTED_DOSE)

    def jumping_at(dose: float | None) -> Component:
        jump = [] if dose is None else [Term("point_mass", CONSTANT)]
        dose_range = bulk_range(data.t[data.t != dose])
        dose_bases = DoseBases(dose_range, dose, shifted_range=dose_range)
        fitted = np.full_like(data.y, data.y.mean())
        return _unfitted(dose_bases, before_jump + jump + confounders, Noise(robust=False), fitted)

    def evidence_for(model: Component) -> float:
        terms = model.low_frequency_terms  # high frequencies could imitate a jump
        smooth = replace(model, prior_variances=dict.fromkeys(terms, STARTING_VARIANCE))
        fitted = fit_round(smooth, model.surface.dose_bases, data, protected=terms)
        return log_evidence(fitted, data)

    if point_mass is not None or untreated_arm is None:
        return jumping_at(point_mass)
    return max(jumping_at(None), jumping_at(untreated_arm), key=evidence_for)


def select_unshifted(initial: Component, data: TrainingData, robust: bool) -> Component:
    """The model in which every function of the dose reads the dose itself."""
    dose_bases = initial.surface.dose_bases
    model = fit_round(replace(initial, noise=Noise(robust)), dose_bases, data, initial.terms)
    mesh = mesh_across(dose_bases.dose_range)
    for number, menu in enumerate(UNSHIFTED_ROUNDS, start=1):
        dose_bases = replace(dose_bases, shared_curve=model.surface.shared_curve(mesh))
        protected = _protected(initial, last_round=number == len(UNSHIFTED_ROUNDS))
        model = fit_round(model, dose_bases, data, protected, menu)
    return model


def select_shifted(
    initial: Component, unshifted: Component, data: TrainingData
) -> Component | None:
    """The model in which the shared curve is a function of the shifted dose, t - δ(z).

    The shift δ starts from the best doses of the unshifted model. Each round then takes one
    Gauss-Newton step for it. The result is None if no column changes the unshifted model's curve.
    """
    shift = _starting_shift(unshifted.surface, data.bases)
    if not shift:
        return None
    dose_bases = replace(initial.surface.dose_bases, shift=shift, shared_curve=np.zeros_like(MESH))
    dose_bases = _with_shifted_range(dose_bases, data)

    # The shift replaces the unshifted model's interactions with the dose.
    variances = {
        term: variance
        for term, variance in unshifted.prior_variances.items()
        if term.factor in FACTORS_WITHOUT_CURVE
    }
    variances |= dict.fromkeys(initial.terms, STARTING_VARIANCE)
    model = replace(unshifted, prior_variances=variances)
    model = fit_round(model, dose_bases, data, protected=model.terms)

    shift_terms = {Term("shift", basis): STARTING_SHIFT_VARIANCE for basis in shift}
    model = replace(model, prior_variances=model.prior_variances | shift_terms)
    for number, menu in enumerate(SHIFTED_ROUNDS, start=1):
        dose_bases = _with_shifted_range(dose_bases, data)
        shared_curve = model.surface.shared_curve(mesh_across(dose_bases.shifted_range))
        dose_bases = replace(dose_bases, shared_curve=shared_curve)
        protected = _protected(initial, last_round=number == len(SHIFTED_ROUNDS))
        model = fit_round(model, dose_bases, data, protected, menu)
        dose_bases = replace(dose_bases, shift=_estimated_shift(model.surface))
    return model


def fit_plain_regression(initial: Component, selected: Component, data: TrainingData) -> Component:
    """The regression that a user would otherwise run, under the noise model of `selected`.

    It has the columns, a parabola in the dose, and the dose times each covariate. Nothing in it is
    selected, and the parabola is not shrunk, since that would move its peak.
    """
    terms = [term for term in initial.terms if term.factor not in SPLINE_BANDS]
    if data.bases.scaling.covariates:
        terms.append(Term("linear", Basis("raw", data.bases.scaling.covariates)))
    start = replace(selected, prior_variances=dict.fromkeys(terms, STARTING_VARIANCE))
    model = fit_round(start, initial.surface.dose_bases, data, protected=terms)
    parabola = {Term(name, CONSTANT): UNSHRUNK_VARIANCE for name in ("shared linear", "quadratic")}
    return replace(model, prior_variances=model.prior_variances | parabola)


def select_tail(initial: Component, data: TrainingData, two_parts: bool) -> list[Component]:
    """Models for the mean of the excess, which is the outcome minus its robust pseudo-outcome.

    `data.y` holds the excess. With `two_parts`, one model explains how often it is large, and a
    second explains the rest. It is large in few rows, so only simple terms are candidates.
    """
    dose_bases = initial.surface.dose_bases
    protected = initial.low_frequency_terms
    noises = [Noise(robust=False)]
    if two_parts:
        noises.insert(0, ExtensiveMargin.fit(data.y))

    parts: list[Component] = []
    for noise in noises:
        part = _unfitted(dose_bases, protected, noise, np.full_like(data.y, data.y.mean()))
        for menu in TAIL_ROUNDS:
            part = fit_round(part, dose_bases, data, protected, menu)
        variances = dict(part.prior_variances)
        if not parts:
            # Shrinking this slope would hide a risk that rises with the dose.
            variances[Term("shared linear", CONSTANT)] = UNSHRUNK_VARIANCE
        parts.append(replace(part, prior_variances=variances, models_tail=True))
        data = replace(data, y=data.y - noise.pseudo_outcomes(data.y, part.fitted))
    return parts


def regress_on_columns(bases: ColumnBases, y: Array, sampling: Sampled) -> Surface:
    """A model of E[y | z] with no dose, for a standardised y. Predict with `without_dose`."""
    dose_bases = DoseBases(dose_range=(0.0, 1.0), point_mass=None)
    data = TrainingData(bases, np.zeros_like(y), y, sampling)
    protected = _linear_regression_terms(bases.z, [y])
    model = _unfitted(dose_bases, protected, Noise(robust=False), np.zeros_like(y))
    for menu in COLUMN_ROUNDS:
        model = fit_round(model, dose_bases, data, protected, menu)
    return model.surface


def _shared_factors(t: Array, point_mass: float | None) -> list[str]:
    """The factors of the shared curve, without the frequencies that a few arms cannot resolve.

    At K arms, a spline of an order above K/2 can imitate a smooth trend, and swing between them.
    """
    arms = Arms.find(t, point_mass)
    if arms is None:
        return list(SHARED_CURVE)
    highest_order = max(len(arms.doses) / 2, 1)
    too_high = [name for name, band in SPLINE_BANDS.items() if ORDERS[band.start] > highest_order]
    return [name for name in SHARED_CURVE if name not in too_high]


def _unfitted(dose_bases: DoseBases, terms: list[Term], noise: Noise, fitted: Array) -> Component:
    variances = dict.fromkeys(terms, STARTING_VARIANCE)
    return Component(Surface(dose_bases, {}), variances, noise, fitted)


def _protected(initial: Component, last_round: bool) -> list[Term]:
    """The initial terms stay, except that the last round may drop the high frequencies."""
    return initial.low_frequency_terms if last_round else initial.terms


def _linear_regression_terms(z: Array, targets: list[Array]) -> list[Term]:
    """An intercept, and the columns that are most correlated with any of the targets."""
    standardised = np.array([_standardised(target) for target in targets])
    relevance = np.abs(standardised @ z).max(axis=0)
    columns = sorted(np.argsort(-relevance)[:MOST_RAW_COLUMNS].tolist())
    return [Term("constant", CONSTANT), Term("constant", Basis("raw", tuple(columns)))]


def _starting_shift(surface: Surface, bases: ColumnBases) -> dict[Basis, Array]:
    """A ridge regression of each row's best dose on the bases that interact with the dose."""
    interactions = [
        term for term in surface.coefficients if term.factor not in FACTORS_WITHOUT_CURVE
    ]
    used = list(dict.fromkeys(term.basis for term in interactions if term.basis.columns))
    if not used:
        return {}
    doses = mesh_across(surface.dose_bases.dose_range)[::4]
    best_doses = doses[surface.curves(bases, doses).argmax(axis=1)]

    matrix = np.hstack([bases[basis] for basis in used])
    matrix = matrix - matrix.mean(axis=0)
    penalties = np.full(matrix.shape[1], STARTING_SHIFT_PENALTY)
    coefficients = evidence.solve(matrix.T @ matrix, best_doses @ matrix, penalties)
    ends = np.cumsum([bases[basis].shape[1] for basis in used])
    return dict(zip(used, np.split(coefficients, ends)))


def _estimated_shift(surface: Surface) -> dict[Basis, Array]:
    return {
        term.basis: coefficients
        for term, coefficients in surface.coefficients.items()
        if term.factor == "shift"
    }


def _with_shifted_range(dose_bases: DoseBases, data: TrainingData) -> DoseBases:
    shifted_doses = data.t - dose_bases.shifts(data.bases)
    on_curve = ~dose_bases.is_point_mass(data.t)
    return replace(dose_bases, shifted_range=bulk_range(shifted_doses[on_curve]))


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1.0)
