"""One penalised regression of the outcome model, and one round of fitting it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.candidates import Menu, best_candidates, inclusion_penalty
from cpl_lib.practice.nuisances.smooth.column_bases import CONSTANT, ColumnBases
from cpl_lib.practice.nuisances.smooth.dose_bases import HIGH_FREQUENCIES, DoseBases
from cpl_lib.practice.nuisances.smooth.noise import Noise
from cpl_lib.practice.nuisances.smooth.surface import Design, Surface, Term
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled


@dataclass(frozen=True)
class TrainingData:
    """The n rows on which terms are selected."""

    bases: ColumnBases
    t: Array  # (n,), on [0, 1]
    y: Array  # (n,), standardised
    sampling: Sampled  # as `with_effective_weights` returns it

    @property
    def effective_rows(self) -> float:
        weights = self.sampling.survey_weight
        return len(self.y) if weights is None else weights.sum()


@dataclass(frozen=True)
class Component:
    """A fitted regression, with all that is needed to estimate its coefficients on other rows.

    Attributes
    ----------
    surface
        The selected terms, with their coefficients on the training rows.
    prior_variances
        For each term g, the prior variance s_g of its coefficients.
    noise
        The model of the errors.
    fitted
        Shape (n,). The fitted values at the training rows.
    models_tail
        If true, the component does not model the outcome. It models the excess that the robust
        components before it clipped from the outcome.
    """

    surface: Surface
    prior_variances: dict[Term, float]
    noise: Noise
    fitted: Array
    models_tail: bool = False

    @property
    def terms(self) -> list[Term]:
        return list(self.prior_variances)

    @property
    def low_frequency_terms(self) -> list[Term]:
        """The terms, without the high frequencies of the shared curve."""
        return [term for term in self.terms if term.factor not in HIGH_FREQUENCIES]

    def ridge_penalties(self) -> Array:
        """σ²/s_g for each coefficient, in the order of the design matrix's regressors."""
        widths = [len(self.surface.coefficients[term]) for term in self.terms]
        return self.noise.variance / np.repeat(list(self.prior_variances.values()), widths)


def fit_round(
    previous: Component,
    dose_bases: DoseBases,
    data: TrainingData,
    protected: Collection[Term],
    menu: Menu | None = None,
) -> Component:
    """One round of selection: add the best candidates, tune the ridge penalties, and prune.

    Parameters
    ----------
    previous
        The last round's result. This round starts from its terms, prior variances, noise model and
        fitted values. Its coefficients are not used.
    dose_bases
        The functions of the dose for this round.
    data
        The training rows.
    protected
        The terms that are never dropped.
    menu
        The candidates. With None no term is added, and the errors' scale and clipping stay as they
        were.
    """
    design = Design(dose_bases, data.bases, data.t)
    cluster_variance_ratio = data.sampling.between(data.y - previous.fitted)
    noise = replace(previous.noise, cluster_variance_ratio=cluster_variance_ratio)
    starting_variances = previous.prior_variances
    if menu is not None:
        noise = noise.estimated(data.y, previous.fitted)
        starting_variances = starting_variances | _new_terms(previous, design, data, noise, menu)

    terms = list(starting_variances)
    matrix, group = design.matrix(terms)
    regression = _weighted_regression(matrix, design.offset, data, noise, previous.fitted)
    variances = np.array(list(starting_variances.values()))
    variances, noise_variance = evidence.tune(regression, group, variances, noise.variance)

    penalties = [
        -np.inf if term in protected else inclusion_penalty(term, data.bases) for term in terms
    ]
    kept = evidence.prune(regression, group, variances, noise_variance, np.array(penalties))
    variances = _with_enough_curvature(terms, variances, kept)

    regressors = kept[group]
    group = group[regressors]
    coefficients = evidence.solve(
        regression.gram[regressors][:, regressors],
        regression.moment[regressors],
        noise_variance / variances[group],
    )
    kept_terms = {each: terms[each] for each in np.flatnonzero(kept)}
    by_term = {term: coefficients[group == each] for each, term in kept_terms.items()}
    return Component(
        surface=Surface(dose_bases, by_term),
        prior_variances={term: variances[each] for each, term in kept_terms.items()},
        noise=replace(noise, variance=noise_variance),
        fitted=matrix[:, regressors] @ coefficients + design.offset,
    )


def log_evidence(component: Component, data: TrainingData) -> float:
    """The log marginal likelihood of the component's terms and prior variances."""
    design = Design(component.surface.dose_bases, data.bases, data.t)
    matrix, group = design.matrix(component.terms)
    noise = component.noise
    regression = _weighted_regression(matrix, design.offset, data, noise, component.fitted)
    variances = np.array(list(component.prior_variances.values()))
    return evidence.log_evidence(regression, variances[group], noise.variance)


def with_effective_weights(sampling: Sampled) -> Sampled:
    """The same sampling, with survey weights that sum to Kish's effective sample size.

    That size is (Σ w)² / Σ w². Weights with a larger sum would overstate the evidence for a term.
    """
    weights = sampling.survey_weight
    if weights is not None:
        weights = weights * weights.sum() / (weights @ weights)
    return Sampled(survey_weight=weights, cluster=sampling.cluster)


def _new_terms(
    previous: Component, design: Design, data: TrainingData, noise: Noise, menu: Menu
) -> dict[Term, float]:
    residuals = noise.pseudo_outcomes(data.y, previous.fitted) - previous.fitted
    root_weights = noise.root_weights(previous.fitted, data.sampling)
    demeaned = noise.quasi_demeaned(residuals, root_weights, data.sampling, power=1)
    weighted_residuals = root_weights**2 * demeaned
    return best_candidates(
        design, menu, previous.terms, weighted_residuals, root_weights, noise.variance
    )


def _weighted_regression(
    matrix: Array, offset: Array, data: TrainingData, noise: Noise, fitted: Array
) -> evidence.Regression:
    """The regression of the pseudo-outcomes on the matrix, transformed to have spherical errors."""
    root_weights = noise.root_weights(fitted, data.sampling)
    target = noise.pseudo_outcomes(data.y, fitted) - offset
    x = noise.quasi_demeaned(matrix, root_weights, data.sampling) * root_weights[:, None]
    y = noise.quasi_demeaned(target, root_weights, data.sampling) * root_weights
    return evidence.Regression(x.T @ x, y @ x, float(y @ y), data.effective_rows)


def _with_enough_curvature(terms: list[Term], variances: Array, kept: Array) -> Array:
    """Shrink the shared quadratic no more than any kept interaction with the linear dose.

    If slopes differed between units while the curvature was shrunk to zero, every unit's best dose
    would be at one end of the range.
    """
    quadratic = Term("quadratic", CONSTANT)
    if quadratic not in terms:
        return variances
    position = terms.index(quadratic)
    is_slope = np.array([term.factor == "linear" for term in terms])
    raised = variances.copy()
    raised[position] = variances[is_slope & kept].max(initial=variances[position])
    return raised
