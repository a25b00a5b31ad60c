"""What was released still works. The records stand for users' programs: never edit them."""

import ast
import dataclasses
import pickle

import nbformat
import pytest
import surface
from helpers import learn, toy

import cpl_lib as cpl
from cpl_lib.app import cli, runner

RELEASE = surface.RELEASES["fcaa40a"]
# What docs/reference.md promised beyond names and arguments.
CHOICES = {
    "penalty": ["cv", "rademacher", "holdout", None],
    "estimator": ["dd", "ipw"],
    "missing": ["error", "drop"],
    "kernel": ["flat-top", "triangular", "epanechnikov", "gaussian"],
    "bandwidths": ["exponential", "geometric"],
    "boundary": ["auto", "plain", "renormalise"],
    "solver": ["multistart", "gurobi"],
}
COLUMNS = ["h", "k", "vc", "welfare", "climbs", "tau", "bias_bound", "penalized_welfare"]
VALUES = ["welfare", "gain over the status quo", "gain over the best constant dose"]
DIAGNOSTICS = "effective_n floored_share mean_inverse_density log_likelihood outcome_r2 edge_share"
# Every released value still works: the class is left to the data, and a cost may name a column.
WIDENED = [
    "cpl learn --cost has another type",
    "cpl learn --policy-class has another default",
    "10_your_own_data has policy_class=None, which was 'Separable'",
]
LIMIT_COLUMNS = "cpl learn --allowed-doses has another type"  # a number is still read as one
# A correction: this default dropped real, large outcomes. "tame" still does what it did.
CORRECTED = ["cpl_lib:evaluate_policy has wild='auto', which was 'tame'"]


def breaks():
    return [each for each in surface.breaks(RELEASE) if each not in WIDENED]


def test_the_released_surfaces_hold():
    assert breaks() == []
    assert list(surface.breaks(surface.RELEASES["4b6a383"])) == [*CORRECTED, LIMIT_COLUMNS]
    assert list(surface.breaks(surface.RELEASES["a9b7f1c"])) == [LIMIT_COLUMNS]


def test_the_recorder_follows_chains_of_modules():
    code = """
import cpl_lib as cpl, cpl_lib.tables
from cpl_lib import method as paper

pytestmark = pytest.mark.usefixtures("shared_nuisances")
cpl.practice.Sensitivity.of(cpl.replication.jtpa.cut(rows).weeks, paper.tau)
cpl_lib.tables.sample.MIN_ROWS
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    assert set(surface.names_used(notebook)) == {
        "cpl_lib.practice:Sensitivity",
        "cpl_lib.replication.jtpa:cut",
        "cpl_lib.method:tau",
        "cpl_lib.tables.sample:MIN_ROWS",
    }


@pytest.mark.parametrize(
    ("today", "message"),
    [
        (lambda path, note="": None, None),
        (lambda file: None, "has lost path"),
        (lambda path, note: None, "now needs note"),
        (lambda *, path: None, "takes its arguments in another order"),
        ("load_policy", "can no longer be called"),
    ],
)
def test_only_a_change_that_breaks_a_call_is_reported(monkeypatch, today, message):
    if callable(today):
        today.__module__ = "cpl_lib"
    monkeypatch.setattr(cpl, "load_policy", today)
    found = breaks()
    assert f"cpl_lib:load_policy {message}" in found if message else not found


def test_a_lost_name_flag_or_parameter_and_a_changed_default_are_reported(monkeypatch):
    tour = runner.source("00_tour")
    for cell in tour.cells:
        cell.source = cell.source.replace("\nn = 4000", "")
    source = runner.source
    monkeypatch.setattr(runner, "source", lambda name: tour if name == "00_tour" else source(name))
    monkeypatch.delattr(cpl.PolicyFit, "bandwidth")
    monkeypatch.delitem(cli.READING, "sheet")
    monkeypatch.setattr(cpl.plot_stability, "__defaults__", (5,))
    assert breaks() == [
        "cpl_lib:PolicyFit.bandwidth is gone",
        "cpl_lib:plot_stability has resamples=5, which was 30",
        "cpl learn --sheet is gone",
        "00_tour has lost n",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("keyword", "value"), [(k, v) for k in CHOICES for v in CHOICES[k]])
def test_each_documented_choice_gives_the_documented_result(keyword, value, request):
    if value == "gurobi":
        request.getfixturevalue("gurobi")
    further = {
        name.removeprefix("keyword "): ast.literal_eval(default)
        for name, default in RELEASE["settings"]["learn_policy"].items()
        if default != surface.UNREADABLE
    }
    small = {"penalty": None, "bandwidths": [0.5], "complexities": [1], "draws": 2, "effort": 0.1}
    small |= {"evaluation_folds": 2, "time_limit": 0.1, "outcome_model": None}
    fit = learn(toy(100), **further | small | {keyword: value})
    assert {*COLUMNS, fit.settings.penalty} - {None} <= set(fit.grid)
    assert list(fit.left_out) == ["h", "k", "vc"]
    assert fit.value.loc[VALUES, ["estimate", "se", "low", "high"]].notna().all(axis=None)
    assert set(DIAGNOSTICS.split()) <= set(dataclasses.asdict(fit.diagnostics))


def test_bad_input_is_still_a_value_error():
    with pytest.raises(ValueError, match="no column 'z'"):
        learn(toy(100), outcome="z")


@pytest.mark.parametrize("penalty", CHOICES["penalty"])
def test_a_fit_pickled_in_its_released_form_opens_whole(penalty):
    fit = learn(toy(100), penalty=penalty, evaluation_folds=0, effort=0.1)
    summary, stored = repr(fit), vars(fit.choice)
    stored["judge"] = fit.choice.judge
    del stored["penalty"]
    assert repr(pickle.loads(pickle.dumps(fit))) == summary
