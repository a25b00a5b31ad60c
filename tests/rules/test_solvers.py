from dataclasses import replace

import literal
import numpy as np
import pandas as pd
import pytest
from helpers import best_dose, learn, toy
from scipy.optimize import linprog

from cpl_lib import InputError, Separable
from cpl_lib.method import fitting
from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.scores import tabulate
from cpl_lib.rules.solvers.search import Maximiser, Search, screen_flips
from cpl_lib.rules.solvers.table import Table

FALLING = Separable("decreasing")


def cell(h, k):
    return pd.DataFrame({"h": [h], "k": [k]})


@pytest.mark.parametrize("rules", [FALLING, Separable()])
def test_a_planted_optimum_is_recovered_among_decoys(scores, rules):
    theta = [[0.6, 0.55, 0.3, 0.3, 0.1], [0.3, 0.1, 0.1, 0.05, 0.0]]
    planted = np.array([literal.separable(theta, x) for x in scores.x])
    doses, decoys = np.linspace(0, 1, 201), np.random.default_rng(0).random(scores.n)
    bumps = [np.exp(-(((doses - at[:, None]) / 0.08) ** 2)) for at in (planted, decoys)]
    values = np.maximum(bumps[0], 0.9 * bumps[1]).astype(np.float32)
    table = Table(values, scores.x.T.copy(), np.arange(scores.n), 0.1, 0.0, 1.0, 3.0)
    maximiser = Maximiser(Search(rules), scores.scales.covariates, [4])
    found = rules.parameters(maximiser(table)[0].theta, maximiser.sieves[0])
    assert np.abs(rules.doses(found, scores.x) - planted).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "h", "k", "first"),
    [(FALLING, 0.15, 2, 0), (FALLING, 0.3, 4, 20), (Separable({"a": "increasing"}), 0.3, 2, 40)],
)
def test_the_solver_reaches_gurobis_proven_optimum(gurobi, scores, rules, h, k, first):
    few = scores.subset(np.arange(first, first + 16))
    ours = fit_cells(few, cell(h, k), Search(rules)).grid.welfare[0]
    exact = fit_cells(few, cell(h, k), Search(rules, solver="gurobi", time_limit=300))
    bound, gain = exact.grid.welfare_bound[0], exact.grid.welfare_bound[0] - few.y.mean()
    assert bound - exact.grid.welfare[0] < 1e-3 * gain
    assert -1e-6 < bound - ours < 0.005 * gain
    doses = exact.policies[h, k].unit_doses(few.x)
    assert literal.welfare(few, doses, h) == pytest.approx(bound, abs=0.02 * gain)


@pytest.mark.parametrize("seed", range(4))
def test_the_polish_reaches_the_linear_programs_optimum_of_a_concave_table(scores, seed):
    rng, k, n, x = np.random.default_rng(seed), 4, 60, scores.x[:60]
    doses, peaks = np.linspace(0, 1, 33), 0.9 - 0.4 * x.sum(axis=1) + rng.normal(0, 0.1, n)
    values = -np.abs(doses - np.round(32 * peaks)[:, None] / 32) * rng.integers(1, 5, (n, 1))
    ramps = 1 - np.clip(k * x[:, :, None] - np.arange(k), 0, 1).reshape(n, -1)
    design, slopes = np.column_stack([np.ones(n), ramps]), 32 * np.diff(values)
    # Each person's value lies below every line of their table; the weights sum to at most 1.
    below = [np.hstack([-slope[:, None] * design, np.eye(n)]) for slope in slopes.T]
    weights = np.append(np.ones(design.shape[1]), np.zeros(n))
    exact = linprog(
        weights - 1,
        np.vstack([*below, weights]),
        np.append((values[:, :-1] - slopes * doses[:-1]).T, 1),
        bounds=[(0 if weight else None, None) for weight in weights],
    )
    table = Table(values.astype(np.float32), x.T.copy(), np.arange(n), 0.3, 0.0, 1.0, 3.0)
    maximiser = Maximiser(Search(FALLING), scores.scales.covariates, [k])
    assert maximiser(table, nudges=16)[0].total == pytest.approx(-exact.fun, abs=1e-8)


def test_screening_all_draws_at_once_gives_each_draws_own_sums(scores):
    twins = scores.subset(np.arange(150) % 100)
    table, flips = (
        tabulate(twins, 0.2, merge=False),
        np.random.default_rng(0).choice([-1, 1], (3, 150)),
    )
    sieve = FALLING.sieve(2, scores.scales.covariates)
    pool = FALLING.random(sieve, np.random.default_rng(1), 37)
    x = table.x.T[table.group]  # rounded, which can move a dose to the table's next step
    doses = np.array([FALLING.doses(FALLING.parameters(each, sieve), x) for each in pool])
    exact = np.array([twins.at(np.round(50 * each) / 50, 0.2) for each in doses])
    expected = flips @ (exact.T - table.centre) / table.spread
    np.testing.assert_allclose(screen_flips(sieve, pool, table, flips), expected, atol=0.05)


@pytest.mark.thorough
@pytest.mark.slow
def test_gurobi_improves_on_a_poor_start(gurobi, scores):
    few, feeble = scores.subset(np.arange(16)), Search(FALLING, effort=1e-3)
    exact = fit_cells(few, cell(0.05, 3), replace(feeble, solver="gurobi", time_limit=300)).grid
    assert exact.welfare[0] > fit_cells(few, cell(0.05, 3), feeble).grid.welfare[0] + 1e-3


def test_a_problem_past_the_licence_names_the_default_solver(gurobi):
    try:
        learn(toy(2100), solver="gurobi", time_limit=0.1, penalty=None, complexities=[1])
    except InputError as error:
        assert "too large" in str(error) and "multistart" in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")


def test_without_a_licence_only_gurobi_stops(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def refuse(**_):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    with pytest.raises(InputError, match="no valid licence.*multistart"):
        learn(toy(100), solver="gurobi")
    assert learn(toy(100)).k in (1, 2)


def test_the_summary_reports_gurobis_bound(gurobi):
    fit = learn(toy(50), solver="gurobi", time_limit=0.5, bandwidths=[0.5], complexities=[1])
    assert (fit.grid.welfare_bound >= fit.grid.welfare).all()
    assert "proven bound" in " ".join(repr(fit).split())


@pytest.mark.slow
def test_searching_a_coarser_table_first_loses_almost_nothing(monkeypatch):
    data, options = toy(4000), {"penalty": None, "bandwidths": [0.2], "complexities": [1, 2, 4]}
    exact = learn(data, **options).grid.welfare
    monkeypatch.setattr(fitting, "SEARCH_ROWS", 400)
    fit = learn(data, **options)
    np.testing.assert_allclose(fit.grid.welfare, exact, atol=0.002)
    assert np.abs(fit.predict(data) - best_dose(data)).mean() < 0.5
