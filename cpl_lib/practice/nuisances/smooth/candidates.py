"""Which terms a round of forward selection may add, and the penalty that each must overcome."""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cpl_lib.practice.nuisances.smooth.column_bases import CONSTANT, Basis, ColumnBases
from cpl_lib.practice.nuisances.smooth.dose_bases import HIGH_FREQUENCIES
from cpl_lib.practice.nuisances.smooth.surface import Design, Term
from cpl_lib.support.arrays import Array

# Each factor of the dose, and the kinds of basis in one column that it may multiply. Listing the
# kind "constant" makes the factor a candidate on its own.
ONE_COLUMN_TERMS = {
    "constant": ("linear", "smooth", "rough"),
    "shift": ("linear", "smooth", "rough"),
    "linear": ("linear", "smooth", "rough"),
    "point_mass": ("linear", "smooth", "rough"),
    "scale": ("linear", "smooth"),
    "smooth curve": ("linear", "smooth"),
    "rough curve": ("linear", "smooth"),
}
# The factors that may multiply a smooth function of two columns, and those that may multiply the
# product of two columns.
TENSOR_FACTORS = ("constant", "shift", "linear")
PRODUCT_FACTORS = (*TENSOR_FACTORS, "smooth curve")

NEW_TERMS = 12  # the most that one round adds
MOST_ACTIVE_COLUMNS = 8  # all pairs among this many columns are candidates
MOST_ROUGH_COLUMNS = 32  # with more columns than this, only the active ones get a rough basis
SCREENED_PRODUCTS = 3  # with more columns, each factor also gets this many of all the products

# Penalties, in units of log evidence.
# Even a faint wiggle in the shared curve would move its peak. A faster one is less plausible.
HIGH_FREQUENCY_PENALTIES = dict(zip(HIGH_FREQUENCIES, (2.0, 3.5, 5.0)))
ROUGH_INTERACTION_PENALTY = 1.5


class Menu(NamedTuple):
    """The candidates of one round."""

    factors: tuple[str, ...]
    flexible: bool  # whether the bases "rough" and "tensor", and the "unshifted curve", are allowed


ALL_TERMS = Menu(tuple(ONE_COLUMN_TERMS), flexible=True)
MAIN_EFFECTS = Menu(("constant",), flexible=True)
# The first rounds use these. Otherwise a flexible term may take the place of a simple one that
# fits as well, and it would then extrapolate badly.
SIMPLE_TERMS = Menu(("constant", "point_mass", "linear"), flexible=False)
SIMPLE_SHIFTS = Menu(("constant", "point_mass", "shift"), flexible=False)


class Screened(NamedTuple):
    """A candidate term, with a quick estimate of what it would add to the model."""

    term: Term
    net_gain: float  # in log evidence, minus the term's inclusion penalty
    prior_variance: float


def inclusion_penalty(term: Term, bases: ColumnBases) -> float:
    """The gain in log evidence that a term needs in order to stay in the model.

    For a term in j of the d columns this is (1 + j log 2d) / 2. It grows with the number of
    columns, as in the extended BIC, because the best of many candidates will fit by chance. Two
    kinds of interaction with the dose differ:

    - In covariates alone, all the controls count as one column. The user has named the covariates
      as the columns that may change the dose's effect, and many controls must not hide that.
    - In any of c controls, the penalty is at least 1 + j log c, as in Bonferroni's correction. No
      rule can use such a term, and a spurious one distorts the curve.
    """
    if term.factor in HIGH_FREQUENCIES:
        return HIGH_FREQUENCY_PENALTIES[term.factor]
    columns = term.basis.columns
    column_count = bases.z.shape[1]
    covariates = bases.scaling.covariates
    control_count = column_count - len(covariates)
    smallest = 0.0
    if term.factor != "constant" and columns and covariates and control_count > 1:
        if set(columns) <= set(covariates):
            column_count = len(covariates) + 1
        else:
            smallest = 1 + len(columns) * np.log(control_count)
    penalty = max((1 + len(columns) * np.log(2 * column_count)) / 2, smallest)
    rough_in_dose = term.factor == "rough curve"
    rough_in_columns = term.factor != "constant" and term.basis.kind in ("rough", "tensor")
    if rough_in_dose or rough_in_columns:
        return penalty + ROUGH_INTERACTION_PENALTY
    return penalty


def best_candidates(
    design: Design,
    menu: Menu,
    present: Collection[Term],
    weighted_residuals: Array,
    root_weights: Array,
    noise_variance: float,
) -> dict[Term, float]:
    """The new terms that would each raise the evidence most, with a first prior variance for each.

    Parameters
    ----------
    design
        The regressors at the n training rows.
    menu
        The terms to consider.
    present
        The terms that the model already has, in the order in which they entered it.
    weighted_residuals
        Shape (n,). The current residuals, multiplied by the inverse of the errors' covariance.
    root_weights
        Shape (n,). The square root of each row's weight.
    noise_variance
        σ², on the scale of the standardised outcome.
    """
    names = _available_factors(design, menu)
    factors = np.hstack([design.factor(name) for name in names])
    factor_names = np.repeat(names, [design.factor(name).shape[1] for name in names])
    factors_times_residuals = factors * weighted_residuals[:, None]
    squared_factors = (factors * root_weights[:, None]) ** 2

    screened = []
    for basis, allowed in _candidate_bases(design, menu, present, weighted_residuals).items():
        # One matrix multiplication gives every factor's moments, without forming any regressors.
        moments = factors_times_residuals.T @ design.bases[basis]
        squared_norms = squared_factors.T @ design.bases[basis] ** 2
        for name in allowed:
            term = Term(name, basis)
            if name not in names or term in present:
                continue
            own = factor_names == name
            gain, variance = _approximate_gain(moments[own], squared_norms[own], noise_variance)
            penalty = inclusion_penalty(term, design.bases)
            screened.append(Screened(term, gain - penalty, variance))

    screened.sort(key=lambda each: -each.net_gain)
    return {each.term: each.prior_variance for each in screened[:NEW_TERMS] if each.prior_variance}


def _available_factors(design: Design, menu: Menu) -> list[str]:
    names = [name for name in ONE_COLUMN_TERMS if name in menu.factors]
    if design.dose_bases.point_mass is None:
        names = [name for name in names if name != "point_mass"]
    if menu.flexible and design.dose_bases.shift:
        names.append("unshifted curve")
    return names


def _candidate_bases(
    design: Design, menu: Menu, present: Collection[Term], weighted_residuals: Array
) -> dict[Basis, Collection[str]]:
    """Each basis to try in this round, and the factors that it may multiply."""
    column_count = design.bases.z.shape[1]
    allows_spline = design.bases.scaling.allows_spline
    active = _active_columns(present, column_count)
    candidates: dict[Basis, Collection[str]] = {}

    for kind, columns in _columns_by_kind(allows_spline, active, menu).items():
        for column in columns:
            candidates[Basis(kind, (column,))] = _factors_for(kind)

    for pair in combinations(sorted(active), 2):
        candidates[Basis("linear", pair)] = PRODUCT_FACTORS
        if menu.flexible and allows_spline[list(pair)].any():
            candidates[Basis("tensor", pair)] = TENSOR_FACTORS

    # Two columns may matter only through their product, and then neither is active.
    if column_count > MOST_ACTIVE_COLUMNS:
        for name in TENSOR_FACTORS:
            if name not in menu.factors:
                continue
            signal = design.factor(name)[:, 0] * weighted_residuals
            for pair in _strongest_products(signal, design.bases.standardised):
                candidates[Basis("linear", pair)] = PRODUCT_FACTORS

    candidates[CONSTANT] = ["unshifted curve", *_factors_for(CONSTANT.kind)]
    return candidates


def _factors_for(kind: str) -> list[str]:
    return [name for name, kinds in ONE_COLUMN_TERMS.items() if kind in kinds]


def _columns_by_kind(allows_spline: Array, active: list[int], menu: Menu) -> dict[str, list[int]]:
    """For each kind of basis in one column, the columns for which this round tries it."""
    every_column = list(range(len(allows_spline)))
    spline_columns = np.flatnonzero(allows_spline).tolist()
    few_columns = len(every_column) <= MOST_ROUGH_COLUMNS
    rough_columns = [each for each in spline_columns if few_columns or each in active]
    special_cases = {
        "linear": every_column,
        "rough": rough_columns if menu.flexible else [],
        CONSTANT.kind: [],
    }
    kinds = [kind for listed in ONE_COLUMN_TERMS.values() for kind in listed]
    return {kind: special_cases.get(kind, spline_columns) for kind in kinds}


def _active_columns(present: Collection[Term], column_count: int) -> list[int]:
    """All the columns if they are few, or else those that entered the model most recently."""
    if column_count <= MOST_ACTIVE_COLUMNS:
        return list(range(column_count))
    selected = [term for term in present if term.basis.kind != "raw"]
    in_order_of_entry = dict.fromkeys(each for term in selected for each in term.basis.columns)
    return list(in_order_of_entry)[-MOST_ACTIVE_COLUMNS:]


def _strongest_products(signal: Array, standardised: Array) -> list[tuple[int, int]]:
    """The pairs of columns j < k with the largest |Σ_i signal_i z_ij z_ik|."""
    cross_moments = (standardised * signal[:, None]).T @ standardised
    strength = np.abs(np.triu(cross_moments, 1))
    strongest = np.argsort(-strength, axis=None)[:SCREENED_PRODUCTS]
    return [divmod(int(position), len(strength)) for position in strongest]


def _approximate_gain(
    moments: Array, squared_norms: Array, noise_variance: float
) -> tuple[float, float]:
    """A term's gain in log evidence, and its prior variance, if its regressors were orthogonal.

    Let q_j = x_j'r be the `moments` and a_j = x_j'x_j the `squared_norms`. Under the prior variance
    s, E[q_j²] = σ² a_j + s a_j², which gives a method-of-moments estimate of s. The gain is then

        ½ Σ_j [ s q_j² / (σ⁴ (1 + ρ_j)) - log(1 + ρ_j) ],    with ρ_j = s a_j / σ².
    """
    excess = np.sum(moments**2 - noise_variance * squared_norms)
    variance = max(excess / (np.sum(squared_norms**2) + 1e-12), 0.0)
    signal_to_noise = variance * squared_norms / noise_variance
    fit = variance * moments**2 / noise_variance**2 / (1 + signal_to_noise)
    return (fit - np.log1p(signal_to_noise)).sum() / 2, variance
