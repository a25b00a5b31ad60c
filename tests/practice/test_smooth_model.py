"""The default's outcome model and score, against literal formulas and planted truths."""

import numpy as np
import pytest
from scipy import stats

from cpl_lib.practice.nuisances.dose_strata import DoseShares, trapezoid_kernel
from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.model import fit_outcome
from cpl_lib.practice.nuisances.smooth.noise import best_clipping


def log_evidence(matrix, y, prior, noise):
    return stats.multivariate_normal(
        cov=(matrix * prior) @ matrix.T + noise * np.eye(len(y))
    ).logpdf(y)


def regression(rng, n=120):
    matrix, group = rng.normal(size=(n, 9)), np.repeat([0, 1, 2], 3)
    y = matrix @ (rng.normal(size=9) * np.array([1, 0.3, 0])[group]) + rng.normal(size=n)
    return matrix, y, group, evidence.Regression(matrix.T @ matrix, y @ matrix, y @ y, n)


@pytest.mark.parametrize("each", range(3))
def test_a_group_is_dropped_just_when_its_penalty_passes_its_exact_evidence(each):
    matrix, y, group, sums = regression(np.random.default_rng(0))
    variances, others = np.array([0.5, 0.2, 0.1]), np.arange(3) != each
    prior = variances[group]
    gain = log_evidence(matrix, y, prior, 1.1) - log_evidence(matrix, y, prior * others[group], 1.1)
    for step in (-1e-4, 1e-4):
        kept = evidence.prune(sums, group, variances, 1.1, np.where(others, -np.inf, gain + step))
        assert kept[each] == (step < 0)


def test_the_tuned_variances_are_a_peak_of_the_evidence():
    matrix, y, group, sums = regression(np.random.default_rng(1))
    variances, noise = evidence.tune(sums, group, np.ones(3), 1.0)
    peak = log_evidence(matrix, y, variances[group], noise)
    for factors in np.exp(0.3 * np.random.default_rng(2).normal(size=(20, 4))):
        assert (
            log_evidence(matrix, y, (variances * factors[:3])[group], noise * factors[3])
            < peak + 0.01
        )


def test_residuals_are_clipped_only_where_their_tails_are_long():
    rng = np.random.default_rng(0)
    assert not best_clipping(rng.normal(size=5000)).applies
    assert best_clipping(rng.standard_t(2.5, 5000)).limit < 4


def test_the_model_finds_a_moving_peak_and_the_column_that_moves_it():
    rng = np.random.default_rng(0)
    z, t = rng.uniform(-1.7, 1.7, (3000, 5)), rng.random(3000)

    def mean(t):
        return z[:, :1] ** 2 + 3 * np.exp(-20 * (t - 0.5 - 0.15 * z[:, 3:4]) ** 2)

    y = mean(t[:, None])[:, 0] + rng.normal(size=3000)
    model = fit_outcome(z, t, y, np.arange(3000) % 3, rng.permutation(3000)).full
    doses = np.linspace(0, 1, 11)
    assert np.mean((model.curves(z, doses) - mean(doses)) ** 2) < 0.03
    assert (3,) in model.modifiers  # others may enter by chance, and the search screens those
    np.testing.assert_allclose(model.curves(z, np.tile(doses, (3000, 1))), model.curves(z, doses))


def test_the_kernel_weights_average_one_at_the_ends_and_on_a_point_mass():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(20_000, 2))
    t = (rng.random(20_000) > 0.3) * stats.norm.cdf(0.5 * z[:, 0] + rng.normal(size=20_000))
    spread, stratum = DoseShares.fit(z, t, rng.permutation(20_000))
    for dose in (0.0, 0.5, 1.0):
        weights = trapezoid_kernel((t - dose) / 0.08) / spread.mean_kernel(
            stratum, np.full(20_000, dose), 0.08
        )
        for half in (z[:, 0] < 0, z[:, 0] > 0):
            assert weights[half].mean() == pytest.approx(1, abs=0.15)
