"""The steps of the method in order, from a sample to the chosen rule."""

from dataclasses import dataclass

import pandas as pd

from cpl_lib.bias import BiasBound, estimate_spectrum, fit_envelope
from cpl_lib.fitting import Cell, fit_cells
from cpl_lib.grid import bandwidth_grid, make_cells, tau
from cpl_lib.nuisances.crossfit import Learners, Nuisances, cross_fit, predict_nuisances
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
    left_out: pd.DataFrame
    policies: dict[Cell, Policy]
    bias: BiasBound
    nuisances: Nuisances
    scores: Scores


def choose_policy(
    sample: Sample, learners: Learners, settings: Settings, workers: Workers
) -> Choice:
    penalty, seed, search = settings.penalty, settings.seed, settings.search
    training = sample
    if penalty == "holdout":
        training, testing = split_sample(sample, settings.holdout, seed)
    bias = _bias_bound(training, settings)
    cells = _cells(sample, bias, settings)

    nuisances = cross_fit(training, learners, settings.folds, seed, workers)
    scores = Scores.of(training, nuisances, settings.kernel, settings.boundary == "renormalise")
    fits = fit_cells(scores, cells, search, workers)

    grid = fits.grid
    if penalty == "rademacher":
        grid = grid.merge(rademacher_penalty(scores, cells, search, settings.draws, workers))
    elif penalty == "holdout":
        predicted = predict_nuisances(training, testing, learners, seed, workers)
        test = Scores.of(testing, predicted, scores.kernel, scores.renormalise)
        grid = grid.merge(holdout_penalty(fits, test))
    grid = grid.assign(tau=0.0, bias_bound=0.0)
    if penalty in ("rademacher", "holdout"):
        grid["tau"] = training.y.std() * tau(grid, sample.n)
        grid["bias_bound"] = (1 + settings.gamma * bias.estimated) * bias(grid.h)
    grid = penalise(grid, penalty)

    left_out = cells.loc[~cells.admissible, ["h", "k", "vc"]].reset_index(drop=True)
    policy = fits.policies[best_cell(grid)]
    return Choice(policy, grid, left_out, fits.policies, bias, nuisances, scores)


def _bias_bound(sample: Sample, settings: Settings) -> BiasBound:
    if settings.smoothness is None:
        return fit_envelope(estimate_spectrum(sample, settings.seed), settings.kernel)
    r, variation = settings.smoothness
    on_unit_scale = variation * sample.scales.treatment.width**r
    return BiasBound(r, on_unit_scale, settings.kernel, estimated=False)


def _cells(sample: Sample, bias: BiasBound, settings: Settings) -> pd.DataFrame:
    bandwidths = settings.bandwidths
    if isinstance(bandwidths, str):
        bandwidths = bandwidth_grid(sample.n, bias.r, settings.rho)
    return make_cells(sample.n, sample.x.shape[1], settings.policy_class, bandwidths, settings.ks)
