"""The outcome model's Gaussian process, against the literal kernel and planted synthetic truths."""

import numpy as np
import pytest

from cpl_lib.practice.nuisances.smooth import gaussian_process
from cpl_lib.practice.nuisances.smooth.column_bases import ColumnBases, ColumnScaling
from cpl_lib.practice.nuisances.smooth.gaussian_process import MOST_COLUMNS, with_kernels
from cpl_lib.practice.nuisances.smooth.kernel_features import LENGTH_SCALE, KernelFeatures
from cpl_lib.practice.nuisances.smooth.model import fit_outcome
from cpl_lib.support.sampling import Sampled

DOSES = np.linspace(0.05, 0.95, 10)


def fitted(z, t, y):
    return fit_outcome(z, t, y, np.arange(len(y)) % 5, np.arange(len(y))).full


def test_the_eigenfunctions_multiply_to_the_centred_kernel():
    rng = np.random.default_rng(0)
    lines, root, at = rng.normal(size=(30, 4)), rng.normal(size=(3, 3)), np.array([0, 1, 3])
    bands = KernelFeatures.fit(at, root, lines, 30).evaluate(lines)
    features, metric = np.hstack([bands["leading"], bands["trailing"]]), root @ root.T
    gaps = lines[:, None, at] - lines[:, at]
    literal = np.exp(-np.einsum("ijp,pq,ijq->ij", gaps, metric, gaps) / (2 * LENGTH_SCALE**2))
    centring = np.eye(30) - 1 / 30
    np.testing.assert_allclose(features @ features.T, centring @ literal @ centring, atol=1e-5)


def test_each_metric_follows_its_own_index_among_many_columns():
    rng = np.random.default_rng(0)
    z, level, effect = rng.uniform(-1, 1, (400, 20)), np.zeros(20), np.zeros(20)
    level[[0, 17]], effect[[2, 9, 19]] = (1, 1), (1, -1, 1)

    def curves(z, doses):
        return (z @ level)[:, None] + np.outer(z @ effect, doses - 0.5)

    bases = with_kernels(ColumnBases(ColumnScaling.fit(z), z), curves, np.linspace(0, 1, 400))
    for kernel, index in zip(bases.scaling.kernels.values(), (level, effect)):
        direction = np.linalg.svd(kernel.metric_root)[0][:, 0]
        assert abs(direction @ index[kernel.columns]) > 0.99 * np.linalg.norm(index)
        assert (
            len(kernel.columns) == MOST_COLUMNS
            and kernel.important_columns == np.flatnonzero(index).tolist()
        )


def test_it_forms_a_surface_that_pairs_of_columns_cannot():
    rng = np.random.default_rng(0)
    z, t = rng.uniform(-1.7, 1.7, (900, 4)), rng.random(900)

    def mean(t):
        return np.sin(z.sum(axis=1, keepdims=True) / 1.5) * np.cos(np.pi * t)

    model = fitted(z, t, mean(t[:, None])[:, 0] + 0.1 * rng.normal(size=900))
    # What is left of the truth after its best sum of cubics in every pair of columns.
    powers = [(p, q, a, b) for p, q in zip(*np.triu_indices(4, 1)) for a, b in np.ndindex(4, 4)]
    pairs = np.column_stack([z[:, p] ** a * z[:, q] ** b for p, q, a, b in powers])
    beyond = mean(DOSES) - pairs @ np.linalg.lstsq(pairs, mean(DOSES), rcond=None)[0]
    assert np.mean((model.curves(z, DOSES) - mean(DOSES)) ** 2) < np.mean(beyond**2) / 4
    assert "Gaussian process" in model.describe() and {(0,), (1,), (2,), (3,)} <= model.modifiers

    rows = rng.integers(900, size=900)
    counted = model.refitted(z, t, t * z[:, 0], [np.bincount(rows, minlength=900)], Sampled())[0]
    repeated = model.refitted(z[rows], t[rows], (t * z[:, 0])[rows], [np.ones(900)], Sampled())[0]
    np.testing.assert_allclose(counted.curves(z, DOSES), repeated.curves(z, DOSES), atol=1e-6)


@pytest.mark.parametrize("column", ["constant", "two values", "one rare value"])
def test_columns_with_no_room_for_a_kernel_leave_the_curve_right(column):
    rng = np.random.default_rng(0)
    z = {"constant": np.zeros(300), "two values": np.arange(300) % 2.0}.get(column)
    z, t = (1.0 * (np.arange(300) == 299) if z is None else z)[:, None], rng.random(300)
    model = fitted(z, t, np.sin(3 * t) + 0.1 * rng.normal(size=300))
    assert np.abs(model.curves(z, DOSES) - np.sin(3 * DOSES)).mean() < 0.03


def test_a_curve_that_bends_most_at_its_end_is_flattened_less_with_the_polynomials(monkeypatch):
    rng = np.random.default_rng(0)
    z, t = rng.uniform(-1.7, 1.7, (800, 3)), rng.random(800)

    def mean(t):
        return np.exp(4 * t - 2) * (2 + np.tanh(z.sum(axis=1, keepdims=True) / 2))

    y = mean(t[:, None])[:, 0] + 0.1 * rng.normal(size=800)

    def relative_error():
        return np.mean(fitted(z, t, y).curves(z, np.ones(1)) / mean(1.0)) - 1

    error = relative_error()
    terms = gaussian_process._kernel_terms(has_point_mass=False)
    splines_only = [term for term in terms if term.factor not in ("quadratic", "cubic")]
    monkeypatch.setattr(gaussian_process, "_kernel_terms", lambda **_: splines_only)
    assert relative_error() < error
    # Across seeds the error has the mean -0.010 and the standard deviation 0.005.
    assert -0.03 < error < 0.01
