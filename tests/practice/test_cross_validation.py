"""Cross-validation, and its evaluation score."""

from dataclasses import replace

import literal
import numpy as np
import pytest
from helpers import learn, toy

from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.scores import Scores
from cpl_lib.practice.search.lepski import choose_score
from cpl_lib.support.streams import assign_folds


def test_cv_welfare_is_the_evaluation_score_on_held_out_folds():
    fit = learn(toy(150), penalty="cv", boundary="plain", evaluation_folds=0, bandwidths=[0.3])
    common, scores, fold = (
        fit.choice.evaluation_score,
        fit.choice.scores,
        assign_folds(150, 5, 0, "cross-validation"),
    )
    search, total = fit.settings.search, 0.0
    for each in range(5):
        fits = fit_cells(scores.subset(fold != each), fit.grid, search, final=False)
        rule = fits.policies[0.3, 2]
        for i in np.flatnonzero(fold == each):
            dose, curve = rule.unit_doses(scores.x[[i]]), common.scores.curves[i]
            weight = literal.flat_top((scores.t[i] - dose[0]) / common.h) / (
                common.h * scores.density[i]
            )
            residual = scores.y[i] - np.interp(scores.t[i], CURVE_DOSES, curve)
            total += np.interp(dose, CURVE_DOSES, curve) + weight * residual / common.scores.mass(
                dose, common.h
            )
    assert fit.grid.set_index("k").penalized_welfare[2] == pytest.approx(total[0] / 150)


def test_the_evaluation_score_narrows_when_its_model_misses_a_sharp_peak(sample):
    rng, n = np.random.default_rng(0), 20_000
    t, rules = rng.random(n), np.linspace(0.2, 0.8, 7)[:, None] * np.ones(n)
    flat = Scores(
        rng.normal(size=n), t, t[:, None], np.ones(n), np.zeros((n, 41)), 0 * t, sample.scales
    )
    peaked = replace(flat, y=flat.y + 2 * np.exp(-(((t - 0.4) / 0.07) ** 2)))
    (wide, _), (narrow, welfare) = (
        choose_score(s, [(np.arange(n), rules)]) for s in (flat, peaked)
    )
    assert wide.h > 0.3 and narrow.h < 0.15
    assert welfare.argmax() == 2 and welfare.max() == pytest.approx(2, abs=0.3)
