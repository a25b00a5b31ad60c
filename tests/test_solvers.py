from dataclasses import replace

import gurobipy
import literal
import numpy as np
import pandas as pd
import pytest
from helpers import learn, toy

from cpl_lib import InputError, Separable
from cpl_lib.fitting import fit_cells
from cpl_lib.scores import Table
from cpl_lib.solvers.search import Maximiser, Search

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
    maximiser = Maximiser(Search(rules), scores.scales.covariates, [4], table)
    found = rules.parameters(maximiser(table)[0].theta, maximiser.sieves[0])
    assert np.abs(rules.doses(found, scores.x) - planted).max() < 0.01


@pytest.mark.parametrize(
    ("rules", "h", "k", "first"),
    [(FALLING, 0.15, 2, 0), (FALLING, 0.3, 4, 20), (Separable({"a": "increasing"}), 0.3, 2, 40)],
)
def test_the_solver_reaches_gurobis_proven_optimum(scores, rules, h, k, first):
    few = scores.subset(np.arange(first, first + 16))
    ours = fit_cells(few, cell(h, k), Search(rules)).grid.welfare[0]
    exact = fit_cells(few, cell(h, k), Search(rules, solver="gurobi", time_limit=300))
    bound, gain = exact.grid.welfare_bound[0], exact.grid.welfare_bound[0] - few.y.mean()
    assert bound - exact.grid.welfare[0] < 1e-3 * gain
    assert -1e-6 < bound - ours < 0.005 * gain
    doses = exact.policies[h, k].unit_doses(few.x)
    assert literal.welfare(few, doses, h) == pytest.approx(bound, abs=0.02 * gain)


def test_gurobi_improves_on_a_poor_start(scores):
    few, feeble = scores.subset(np.arange(16)), Search(FALLING, effort=1e-3)
    exact = fit_cells(few, cell(0.05, 3), replace(feeble, solver="gurobi", time_limit=300)).grid
    assert exact.welfare[0] > fit_cells(few, cell(0.05, 3), feeble).grid.welfare[0] + 1e-3


def test_a_problem_past_the_licence_names_the_default_solver():
    try:
        learn(toy(2100), solver="gurobi", time_limit=0.1, penalty=None, complexities=[1])
    except InputError as error:
        assert "too large" in str(error) and "multistart" in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")


def test_without_a_licence_only_gurobi_stops(monkeypatch):
    def refuse(**_):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    with pytest.raises(InputError, match="no valid licence.*multistart"):
        learn(toy(100), solver="gurobi")
    assert learn(toy(100)).k in (1, 2)


def test_the_summary_reports_gurobis_bound():
    fit = learn(toy(50), solver="gurobi", time_limit=0.5, bandwidths=[0.5], complexities=[1])
    assert (fit.grid.welfare_bound >= fit.grid.welfare).all()
    assert "proven bound" in " ".join(repr(fit).split())
