"""IPW, known and supplied nuisances, the other kernels and grids, and the appendix's methods."""

import literal
import numpy as np
import pytest
from helpers import best_dose, learn, toy, true_mean
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

import cpl_lib as cpl
from cpl_lib.method.grid import bandwidth_grid

pytestmark = pytest.mark.usefixtures("shared_nuisances")

IPW = {"estimator": "ipw", "propensity": "f", "outcome_model": None}


PIECES = {
    "IPW, known f": IPW,
    "IPW, estimated f": {"estimator": "ipw", "outcome_model": None},
    "IPW, known B": {**IPW, "smoothness": (1, 0.5)},
    "known f": {"propensity": "f"},
    "a regressor for f": {"propensity": LinearRegression()},
    "lpcde": {"propensity": cpl.LocalPolynomialDensity(), "covariates": ["a"]},
    "partition": {"outcome_model": cpl.PartitionedOutcome()},
    "given m": {"outcome_model": true_mean},
    "geometric": {"bandwidths": "geometric", "rho": 1.5},
    "unrestricted": {"vc_restriction": False, "lambda_k": lambda k: 1 + np.log(k)},
    "renormalised": {"boundary": "renormalise"},
    "triangular": {"kernel": "triangular"},
    "epanechnikov": {"kernel": "epanechnikov"},
    "gaussian": {"kernel": "gaussian", "bandwidths": [0.1, 0.2]},
}


@pytest.mark.parametrize("penalty", ["cv", "rademacher", "holdout"])
@pytest.mark.parametrize("piece", PIECES)
def test_each_piece_finds_the_rule_under_each_penalty(piece, penalty):
    data = toy(1500)
    fit = learn(data, penalty=penalty, evaluation_folds=0, effort=0.3, **PIECES[piece])
    best_constant = np.abs(best_dose(data) - 5.5).mean()
    assert np.abs(fit.predict(data) - best_dose(data)).mean() < 0.7 * best_constant


def test_literal_ipw_is_section_3s_estimator():
    data, h = toy(80), 0.4
    fit = learn(data, **IPW, centre_outcome=False, treatment_range=(0, 10), bandwidths=[h])
    kernel = [literal.flat_top(gap / (10 * h)) for gap in data.t - fit.predict(data)]
    welfare = np.mean(np.array(kernel) * data.y / (10 * h * data.f))
    assert fit.grid.set_index("k").welfare[fit.k] == pytest.approx(welfare, abs=0.005)
    assert set(fit.choice.scores.fold) == {0}


@pytest.mark.parametrize("centred", [True, False])
def test_only_centred_ipw_ignores_the_outcomes_origin(centred):
    data = toy(400)
    first, second = (
        learn(data.assign(y=data.y + shift), **IPW, centre_outcome=centred).predict(data)
        for shift in (0, 100)
    )
    assert np.allclose(first, second, atol=1e-4) == centred


def test_a_known_bound_is_in_the_users_units_and_is_not_inflated():
    grid = learn(toy(200), smoothness=(1, 0.5), treatment_range=(0, 10)).grid
    expected = 0.5 * (10 * grid.h) * np.log(2) / (np.pi * literal.A)
    np.testing.assert_allclose(grid.bias_bound, expected, rtol=1e-4)


@pytest.mark.parametrize(("good_f", "good_m"), [(True, False), (False, True), (False, False)])
def test_the_score_survives_one_wrong_nuisance_and_not_two(good_f, good_m):
    data = toy(30_000)
    nuisances = {
        "propensity": "f" if good_f else lambda doses, rows: 0.1,
        "outcome_model": true_mean if good_m else lambda doses, rows: 0,
    }
    options = {"penalty": None, "bandwidths": [0.5], "complexities": [1], "effort": 0.01}
    scores = learn(data, treatment_range=(0, 10), **nuisances, **options).choice.scores
    error = scores.at(0.8, 0.08).mean() - true_mean(8, data).mean()
    assert (abs(error) < 0.06) == (good_f or good_m)


def test_the_geometric_grid():
    assert bandwidth_grid(1000, 1, "geometric") == pytest.approx([1 / j for j in range(2, 11)])


@pytest.mark.parametrize("restricted", [True, False])
def test_tau_with_the_users_lambdas(restricted):
    data, weights = toy(100), {"lambda_k": lambda k: k, "lambda_h": lambda h: 1 / h}
    grid = learn(data, bandwidths=[0.1, 0.5], vc_restriction=restricted, **weights).grid
    assert len(grid) == (2 if restricted else 4)
    for h, k, vc, found in grid[["h", "k", "vc", "tau"]].values:
        inner = k * np.log(k) - np.log(h) / h
        inner = inner if restricted else vc**0.5 * (k * np.log(vc) + inner)
        assert found == pytest.approx(data.y.std(ddof=0) * np.sqrt(inner / (100 * h)))


@pytest.mark.slow
def test_lpcde_recovers_a_density_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    z = rng.uniform(-2, 2, (3000, 2)) * [1, 50]
    tilt, u = 0.4 * z[:, 0], rng.random(3000)
    t = 2 * u / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * u))
    truth = 1 + tilt * (2 * t - 1)
    forward, backward = (
        cpl.LocalPolynomialDensity().fit(z[::step], t[::step]).density(z, t) for step in (1, -1)
    )
    np.testing.assert_allclose(forward, backward, atol=1e-6)
    assert forward.min() >= 0 and np.abs(forward - truth).mean() < 0.7 * np.abs(1 - truth).mean()


def test_lpcde_refuses_many_columns():
    data = toy(200).assign(d=np.arange(200), e=np.arange(200) ** 2)
    with pytest.raises(cpl.InputError, match="1 to 3 continuous"):
        learn(data, controls=["d", "e"], propensity=cpl.LocalPolynomialDensity())


def test_the_partition_fits_a_piecewise_polynomial_exactly():
    features = np.vstack([[0, 0], [1, 1], np.random.default_rng(0).random((4000, 2))])
    t, x = features.T
    y = np.where(t < 0.5, t * x, 1 - t**2) + 3 * (x >= 0.5)
    predicted = cpl.PartitionedOutcome(splits=2).fit(features, y).predict(features)
    np.testing.assert_allclose(predicted, y, atol=0.005)


def test_a_forest_is_seeded_by_the_one_seed_and_left_untouched():
    forest = RandomForestRegressor(5)
    first, second = (learn(toy(200), outcome_model=forest, propensity=forest).grid for _ in "12")
    assert first.equals(second)
    assert forest.random_state is None and not hasattr(forest, "estimators_")
