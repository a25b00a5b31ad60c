"""The paper's procedure, from a sample to the chosen rule (Sections 3.1 and 4)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpl_lib.method.bias import BiasBound, estimate_spectrum, fit_envelope
from cpl_lib.method.ends import lost_mass_bias
from cpl_lib.method.fitting import Cell, fit_cells
from cpl_lib.method.fourier import MESH, fit_marginals
from cpl_lib.method.grid import bandwidth_grid, make_cells, tau
from cpl_lib.method.kernels import get_kernel
from cpl_lib.method.nuisances.crossfit import Given, Learners, Nuisances, cross_fit
from cpl_lib.method.penalties.base import Penalty, Problem
from cpl_lib.method.scores import Scores
from cpl_lib.method.selection import best_cell, penalise
from cpl_lib.method.settings import PaperSettings
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class Choice:
    """The chosen rule and what led to it. With a holdout, the rows are the estimating sample."""

    policy: Policy
    grid: pd.DataFrame
    cells: pd.DataFrame
    policies: dict[Cell, Policy]
    bias: BiasBound
    nuisances: Nuisances
    scores: Scores
    penalty: Penalty


def choose_policy(
    sample: Sample,
    learners: Learners,
    settings: PaperSettings,
    workers: Workers,
    cells: pd.DataFrame | None = None,
    bias: BiasBound | None = None,
) -> Choice:
    """π̂ = π̂_{ĥ,k̂}, where (ĥ, k̂) maximises

        Q̂_{h,k} = Ŵ_h(π̂_{h,k}) - R̂_{h,k} - τ(h, k, n) - (1 + γ) B̂(h).

    The `cells` and the `bias` bound are worked out unless they are given.
    """
    penalty, search = settings.chosen_penalty, settings.search
    estimating, testing = penalty.split(sample, settings.seed)

    # B̂(h), the pairs (h, k) with VC(Π_k) ≤ n h², and τ.
    bias = bias_bound(estimating, settings) if bias is None else bias
    cells = candidate_cells(sample, bias, settings) if cells is None else cells
    further = _tau_and_bias(cells, round(sample.independent(sample.t)), estimating, bias, settings)

    # The scores Γ_i, whose mean is Ŵ_h.
    learners, nuisances = _nuisances(estimating, learners, settings, workers)
    scores = Scores.of(estimating, nuisances, settings.kernel, settings.boundary == "renormalise")
    problem = Problem(estimating, testing, learners, nuisances, scores, cells, search, workers)
    penalty, problem = penalty.prepare(problem)

    # First π̂_{h,k} for every pair, then R̂_{h,k} and Q̂_{h,k}, and last the best pair.
    fits = fit_cells(problem.scores, cells, search, workers)
    overfitting = penalty.overfitting(problem, fits)
    grid = penalise(fits.grid.merge(overfitting).merge(further), penalty.name)
    policy = fits.policies[best_cell(grid)]
    return Choice(policy, grid, cells, fits.policies, bias, nuisances, problem.scores, penalty)


def bias_bound(estimating: Sample, settings: PaperSettings) -> BiasBound:
    """B(h), from a known (r, V) as in Theorem 1(1), or from their estimates."""
    if settings.smoothness is None:
        spectrum = estimate_spectrum(estimating, settings.seed)
        return fit_envelope(spectrum, settings.kernel, settings.end_correction)
    r, variation = settings.smoothness
    on_unit_scale = variation * estimating.scales.treatment.width**r
    return BiasBound(r, on_unit_scale, settings.kernel, estimated=False)


def candidate_cells(sample: Sample, bias: BiasBound, settings: PaperSettings) -> pd.DataFrame:
    """Every pair (h, k), with h down to n^(-1/(2r+1)) unless the bandwidths are listed."""
    bandwidths, (n, d) = settings.bandwidths, sample.x.shape
    if isinstance(bandwidths, str):
        bandwidths = bandwidth_grid(n, bias.r, bandwidths, settings.rho)
    return make_cells(n, d, settings.policy_class, bandwidths, settings.ks, settings.vc_restriction)


def _tau_and_bias(
    cells: pd.DataFrame, n: int, estimating: Sample, bias: BiasBound, settings: PaperSettings
) -> pd.DataFrame:
    """The last two terms of Q̂, in the outcome's units."""
    if settings.chosen_penalty.stands_alone:
        return cells[["h", "k"]].assign(tau=0.0, bias_bound=0.0)
    by_k = 0.0 if settings.policy_class.finite else settings.lambda_k
    return cells[["h", "k"]].assign(
        tau=estimating.y.std() * tau(cells, n, by_k, settings.lambda_h, settings.vc_restriction),
        bias_bound=bias_term(cells.h, estimating, bias, settings),
    )


def bias_term(h: pd.Series, estimating: Sample, bias: BiasBound, settings: PaperSettings) -> Array:
    """A known B(h) as it is given, or (1 + γ) B̂(h).

    With our `end_correction`, B̂(h) also covers the boundary bias of the score in use.
    """
    bound = bias(h)
    if not bias.estimated:
        return bound
    if not settings.end_correction:
        return (1 + settings.gamma) * bound
    if settings.boundary == "renormalise":  # dividing by the mass divides the bias too
        bound = bound / h.map(lambda each: get_kernel(bias.kernel).mass(MESH, each).min())
    elif settings.estimator == "ipw":
        curve = fit_marginals(estimating.t, estimating.y, settings.seed, estimating).curve
        level = _ipw_level(estimating, settings)
        bound = bound + h.map(lambda each: lost_mass_bias(curve, level, each, bias.kernel))
    return (1 + settings.gamma) * bound


def _ipw_level(estimating: Sample, settings: PaperSettings) -> float:
    """IPW is the double-debiased score with a constant m: the outcome's mean, or zero."""
    return estimating.mean(estimating.y) if settings.centre_outcome else 0.0


def _nuisances(
    estimating: Sample, learners: Learners, settings: PaperSettings, workers: Workers
) -> tuple[Learners, Nuisances]:
    """The models used for f and m, and their cross-fitted predictions."""
    if ipw := settings.estimator == "ipw":
        level = np.array(_ipw_level(estimating, settings))
        learners = replace(learners, outcome=Given(level, "none (IPW)"))
    nuisances = cross_fit(estimating, learners, settings.folds, settings.seed, workers)
    if ipw and nuisances.known_density:
        nuisances = replace(nuisances, fold=0 * nuisances.fold)  # Section 3: the full sample
    return learners, nuisances
