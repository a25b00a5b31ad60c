"""Cross-validation, the value of a rule, and the summary."""

from dataclasses import replace

import literal
import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, learn, toy

import cpl_lib as cpl
from cpl_lib.app import designs, study
from cpl_lib.common import assign_folds
from cpl_lib.fitting import fit_cells
from cpl_lib.judge import choose_judge
from cpl_lib.nuisances.crossfit import CURVE_DOSES
from cpl_lib.scores import Scores


def words(fit):
    return " ".join(repr(fit).split())


def test_the_default_is_cross_validation_with_a_value():
    fit = cpl.learn_policy(toy(200), **ROLES, effort=0.2)
    said = ["maximises the mean of y", "this project's extension", "Gain over the status quo"]
    said += ["Effective sample size", "Floored densities", "R² out of fold", "95% interval"]
    assert all(each in words(fit) for each in said)
    assert {"h", "k", "welfare", "cv", "tau", "bias_bound", "penalized_welfare"} <= set(fit.grid)


def test_cv_welfare_is_the_judges_score_on_held_out_folds():
    fit = learn(toy(150), penalty="cv", boundary="plain", evaluation_folds=0, bandwidths=[0.3])
    judge, scores, fold = (
        fit.choice.judge,
        fit.choice.scores,
        assign_folds(150, 5, 0, "cross-validation"),
    )
    search, total = fit.settings.search, 0.0
    for each in range(5):
        fits = fit_cells(scores.subset(fold != each), fit.grid, search, final=False)
        rule = fits.policies[0.3, 2]
        for i in np.flatnonzero(fold == each):
            dose, curve = rule.unit_doses(scores.x[[i]]), judge.scores.curves[i]
            weight = literal.flat_top((scores.t[i] - dose[0]) / judge.h) / (
                judge.h * scores.density[i]
            )
            residual = scores.y[i] - np.interp(scores.t[i], CURVE_DOSES, curve)
            total += np.interp(dose, CURVE_DOSES, curve) + weight * residual / judge.scores.mass(
                dose, judge.h
            )
    assert fit.grid.set_index("k").penalized_welfare[2] == pytest.approx(total[0] / 150)


def test_the_judge_narrows_when_its_model_misses_a_sharp_peak(sample):
    rng, n = np.random.default_rng(0), 20_000
    t, rules = rng.random(n), np.linspace(0.2, 0.8, 7)[:, None] * np.ones(n)
    flat = Scores(
        rng.normal(size=n), t, t[:, None], np.ones(n), np.zeros((n, 41)), 0 * t, sample.scales
    )
    peaked = replace(flat, y=flat.y + 2 * np.exp(-(((t - 0.4) / 0.07) ** 2)))
    (wide, _), (narrow, welfare) = (
        choose_judge(s, [(np.arange(n), rules)]) for s in (flat, peaked)
    )
    assert wide.h > 0.3 and narrow.h < 0.15
    assert welfare.argmax() == 2 and welfare.max() == pytest.approx(2, abs=0.3)


def test_the_value_agrees_with_the_truth():
    design = designs.DESIGNS["step"]
    fit = cpl.learn_policy(design.draw(8000), **designs.ROLES, effort=0.2, complexities=[1, 4])
    welfare = 0.5 - design.regret(fit.policy)
    truth = welfare - np.array([0, design.status_quo, 0.5 - design.constant_regret])
    assert (np.abs(fit.value.estimate - truth) < 3 * fit.value.se).all()
    assert (fit.value.low > 0).all()


def test_an_overfitted_rule_is_not_credited_with_its_luck():
    data = toy(600).assign(y=np.random.default_rng(1).normal(size=600))
    fit = learn(
        data,
        penalty=None,
        bandwidths=[0.05],
        complexities=[8],
        vc_restriction=False,
        evaluation_folds=3,
    )
    gain = fit.value.loc["gain over the status quo"]
    assert gain.low < 0 < gain.high < fit.grid.welfare[0] - data.y.mean()


def test_a_fit_without_a_value_says_how_to_get_one():
    with pytest.raises(cpl.InputError, match="evaluation_folds=3"):
        _ = learn(toy(100)).value


def test_each_warning_appears_only_for_its_cause():
    data, wide = toy(1000), {"bandwidths": [0.3], "complexities": [1]}
    assert learn(data, **wide).warnings == []
    assert "edge of the range" in learn(data, cost=5, **wide).warnings[0]
    assert "the largest k" in learn(data, penalty=None, bandwidths=[0.3]).warnings[0]
    sorted_in = data.assign(t=data.t / 10 + 9 * data.a)
    assert "Weak overlap" in learn(sorted_in, **wide).warnings[0]


def test_the_stability_plot_draws_each_resample():
    fit = learn(toy(300), evaluation_folds=2)
    lines = cpl.plot_stability(fit, resamples=4).axes[0].lines
    assert len({line.get_ydata().tobytes() for line in lines}) == 4 + 2 + 1


def test_the_designs_truths_match_a_large_draw():
    for design in designs.DESIGNS.values():
        data = design.draw(200_000)
        assert data.y.mean() == pytest.approx(design.status_quo, abs=0.015)
        assert (1 / data.f).mean() == pytest.approx(1, abs=0.01)
        assert np.corrcoef(data.t, data.c)[0, 1] > 0.1


def test_the_true_kernel_bias_matches_the_scores_mean():
    design = designs.DESIGNS["kinked"]
    data = design.draw(400_000)
    x = data[["x1", "x2"]].to_numpy()
    kernel = np.vectorize(literal.flat_top)((data.t - design.unit_doses(x)) / 0.4) / 0.4
    simulated = np.mean(kernel * design.effect(data.t, x) / data.f)
    bias = study.kernel_bias(design, design.unit_doses(design.population), 0.4)
    assert bias < -0.1 and bias == pytest.approx(simulated, abs=0.003)


def test_the_committed_study_is_the_planned_one():
    results = pd.read_csv(study.RESULTS)
    assert list(results[list(study.Case._fields)].itertuples(index=False)) == study.plan()
    assert (results[list(study.RULES)] >= 0).all(axis=None)
