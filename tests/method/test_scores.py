from dataclasses import replace

import literal
import numpy as np
import pytest
from helpers import ROLES, toy
from scipy import integrate
from sklearn.ensemble import RandomForestRegressor

from cpl_lib import LinearOutcome, NeighbourDensity
from cpl_lib.method.kernels import KERNELS
from cpl_lib.method.nuisances.crossfit import Learners, cross_fit
from cpl_lib.method.scores import tabulate
from cpl_lib.tables.sample import prepare_sample


@pytest.mark.parametrize("h", [0.07, 0.3])
def test_scores_follow_the_papers_formula(scores, h):
    doses = np.random.default_rng(0).random(scores.n)
    expected = [literal.score(scores, i, dose, h) for i, dose in enumerate(doses)]
    np.testing.assert_allclose(scores.at(doses, h), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("renormalise", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_table_holds_the_scores(scores, kernel, renormalise):
    scores = replace(scores, kernel=kernel, renormalise=renormalise)
    table = tabulate(scores, 0.15, merge=False)
    exact = np.column_stack([scores.at(p, 0.15) for p in np.linspace(0, 1, table.values.shape[1])])
    np.testing.assert_allclose(table.centre + table.spread * table.values, exact, atol=0.02)


def test_merging_equal_rows_keeps_the_sums(scores):
    coarse = replace(scores, x=np.round(scores.x))
    merged, apart = tabulate(coarse, 0.2), tabulate(coarse, 0.2, merge=False)
    assert len(merged.values) == 4
    ones = (coarse.x == 1).all(axis=1)
    np.testing.assert_allclose(merged.values[-1], apart.values[ones].sum(axis=0), atol=1e-3)


@pytest.mark.parametrize("name", KERNELS)
def test_each_kernel_has_its_fourier_transform(name):
    kernel, v = KERNELS[name], np.linspace(-300, 300, 600_001)
    for xi in (0.0, 1.0, 3.0, 5.0):
        numerical = integrate.trapezoid(kernel.weight(v) * np.cos(xi * v), v)
        assert kernel.transform(np.array(xi)) == pytest.approx(numerical, abs=1e-3)


def test_mass_is_the_kernels_integral_over_the_range():
    for dose in (0.0, 0.1, 0.5):
        mass = integrate.quad(lambda t, p=dose: literal.flat_top((t - p) / 0.3) / 0.3, 0, 1)[0]
        assert KERNELS["flat-top"].mass(np.array(dose), 0.3) == pytest.approx(mass, abs=1e-4)


@pytest.mark.parametrize("model", [LinearOutcome(), RandomForestRegressor(5)])
def test_a_rows_nuisances_never_see_its_own_fold(sample, model):
    learners = Learners(NeighbourDensity(), model)
    before = cross_fit(sample, learners)
    own = before.fold == 0
    after = cross_fit(replace(sample, y=sample.y + 5 * own * sample.t), learners)
    np.testing.assert_array_equal(before.curves[own], after.curves[own])
    assert not np.allclose(before.curves[~own], after.curves[~own])


def test_the_neighbour_density_recovers_a_known_one():
    data = toy(4000)
    sample = prepare_sample(data, **ROLES, treatment_range=(0, 10))
    estimated = cross_fit(sample, Learners(NeighbourDensity(), LinearOutcome())).density
    error = np.abs(estimated - 10 * data.f).mean()
    assert error < np.abs(1 - 10 * data.f).mean()
