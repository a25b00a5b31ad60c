"""The steps of the method in order, from a sample to the chosen rule."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpl_lib.bias import BiasBound, estimate_spectrum, fit_envelope
from cpl_lib.fitting import Cell, fit_cells
from cpl_lib.grid import bandwidth_grid, make_cells, tau
from cpl_lib.judge import Judge, judging_scores
from cpl_lib.memory import fit_in_memory
from cpl_lib.nuisances.crossfit import Given, Learners, Nuisances, cross_fit, predict_nuisances
from cpl_lib.penalties.cross_validation import cross_validate
from cpl_lib.penalties.holdout import holdout_penalty, split_sample
from cpl_lib.penalties.rademacher import rademacher_penalty
from cpl_lib.policy import Policy
from cpl_lib.sample import Sample
from cpl_lib.scores import Scores
from cpl_lib.selection import best_cell, penalise
from cpl_lib.settings import Settings
from cpl_lib.workers import Workers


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
    judge: Judge | None  # with cross-validation


def choose_policy(
    sample: Sample,
    learners: Learners,
    settings: Settings,
    workers: Workers,
    cells: pd.DataFrame | None = None,
) -> Choice:
    penalty, seed, search = settings.penalty, settings.seed, settings.search
    training, judge = sample, None
    if penalty == "holdout":
        training, testing = split_sample(sample, settings.holdout, seed)
    bias = _bias_bound(training, settings)
    cells = _cells(sample, bias, settings) if cells is None else cells
    further = _further_terms(cells, sample.n, training.y.std(), bias, settings)
    workers = fit_in_memory(sample, cells, settings, workers)

    learners = _for_estimator(learners, training, settings)
    nuisances = cross_fit(training, learners, settings.folds, seed, workers)
    if settings.estimator == "ipw" and isinstance(learners.density, Given):
        nuisances = replace(nuisances, fold=0 * nuisances.fold)  # Section 3: the full sample
    candidates = [Scores.of(training, nuisances, settings.kernel, b) for b in settings.renormalise]
    scores = candidates[0]
    if penalty == "cv":
        judging = judging_scores(sample, nuisances, learners, seed, workers)
        folds = settings.cv_folds
        scores, tested, judge = cross_validate(candidates, judging, cells, search, folds, workers)

    fits = fit_cells(scores, cells, search, workers)
    grid = fits.grid
    if penalty == "cv":
        grid = grid.merge(tested).assign(cv=lambda both: both.welfare - both.cv_welfare)
    elif penalty == "rademacher":
        grid = grid.merge(rademacher_penalty(scores, cells, search, settings.draws, workers))
    elif penalty == "holdout":
        predicted = predict_nuisances(training, testing, learners, seed, workers)
        test = Scores.of(testing, predicted, scores.kernel, scores.renormalise)
        grid = grid.merge(holdout_penalty(fits, test))
    grid = penalise(grid.merge(further), penalty)
    policy = fits.policies[best_cell(grid)]
    return Choice(policy, grid, cells, fits.policies, bias, nuisances, scores, judge)


def _for_estimator(learners: Learners, training: Sample, settings: Settings) -> Learners:
    """IPW is the double-debiased score with a constant m: the outcome's mean, or zero."""
    if settings.estimator == "dd":
        return learners
    level = np.array(training.y.mean() * settings.centre_outcome)
    return replace(learners, outcome=Given(level, "none (IPW)"))


def _bias_bound(sample: Sample, settings: Settings) -> BiasBound:
    if settings.smoothness is None:
        return fit_envelope(estimate_spectrum(sample, settings.seed), settings.kernel)
    r, variation = settings.smoothness
    on_unit_scale = variation * sample.scales.treatment.width**r
    return BiasBound(r, on_unit_scale, settings.kernel, estimated=False)


def _cells(sample: Sample, bias: BiasBound, settings: Settings) -> pd.DataFrame:
    bandwidths, (n, d) = settings.bandwidths, sample.x.shape
    if isinstance(bandwidths, str):
        bandwidths = bandwidth_grid(n, bias.r, bandwidths, settings.rho)
    return make_cells(n, d, settings.policy_class, bandwidths, settings.ks, settings.vc_restriction)


def _further_terms(
    cells: pd.DataFrame, n: int, spread: float, bias: BiasBound, settings: Settings
) -> pd.DataFrame:
    """τ and the bias term, which only the paper's two penalties have."""
    if settings.penalty not in ("rademacher", "holdout"):
        return cells[["h", "k"]].assign(tau=0.0, bias_bound=0.0)
    by_k = 0.0 if settings.policy_class.finite else settings.lambda_k
    return cells[["h", "k"]].assign(
        tau=spread * tau(cells, n, by_k, settings.lambda_h, settings.vc_restriction),
        bias_bound=(1 + settings.gamma * bias.estimated) * bias(cells.h),
    )
