"""The report's estimators of a gain, against their formulas and against planted answers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg

from cpl_lib.method.nuisances.crossfit import Learners, along_curves
from cpl_lib.replication import doubly_robust, jtpa
from cpl_lib.replication.doubly_robust import DoublyRobust
from cpl_lib.replication.least_squares import FORMS, LeastSquares
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import prepare_sample

FORMULAS = {
    "linear": "weeks",
    "quadratic": "weeks + I(weeks**2)",
    "cubic": "weeks + I(weeks**2) + I(weeks**3)",
    "logarithmic": "np.log(weeks)",
    "step function": "pd.cut(weeks, [0, 2, 4, 8, 16, 99])",
}


def epanechnikov(v):
    return 0.75 * np.maximum(1 - v**2, 0)


def confounded(n, seed=0):
    """The mean outcome at the dose t is t + 0.75 (E[x²] = 1/4), and a linear model is wrong."""
    rng = np.random.default_rng(seed)
    x = rng.choice([-1, 0, 1], n, p=[0.125, 0.75, 0.125])
    t = rng.random(n) ** np.where(x == 0, 1, 0.5)
    data = pd.DataFrame({"y": t + 3 * x**2 + 0.3 * rng.normal(size=n), "t": t, "x": x})
    return prepare_sample(data, outcome="y", treatment="t", covariates=["x"], cost=0.5)


def estimator(sample):
    return DoublyRobust.of(sample, Learners(None, jtpa.LEARNERS.outcome), 2, 0, Workers(1))


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")  # as in JTPA
@pytest.mark.parametrize("form", FORMS)
def test_least_squares_is_the_regression_that_a_referee_would_run(form):
    rows = jtpa.cut(jtpa.stand_in(1500))
    # The controls are collinear, and statsmodels' pseudo-inverse may keep a direction of pure
    # rounding error. An orthonormal basis spans the same space.
    controls = pd.DataFrame(linalg.orth(jtpa.sample(rows).z, rcond=1e-9)).add_prefix("z")
    data = controls.assign(earnings=rows.earnings, weeks=rows.weeks)
    model = smf.ols(f"earnings ~ {FORMULAS[form]} + {' + '.join(controls)}", data)
    fitted = model.fit(cov_type="HC0")
    at_one_week = smf.ols(model.formula, data.assign(weeks=1.0)).exog
    expected = fitted.t_test((at_one_week - model.exog).mean(axis=0))
    degrees_of_freedom = np.sqrt(len(rows) / fitted.df_resid)

    found = LeastSquares.of(rows, form).effect(1.0, rows.weeks)
    assert found.value == pytest.approx(expected.effect.item(), rel=1e-5)
    assert found.se == pytest.approx(expected.sd.item() * degrees_of_freedom, rel=1e-5)


def test_a_form_that_the_rows_cannot_identify_is_refused():
    with pytest.raises(ValueError, match="step function"):
        LeastSquares.of(jtpa.cut(jtpa.stand_in(500)).query("weeks > 4"), "step function")


def test_the_doubly_robust_score_follows_its_formula():
    sample = confounded(600)
    found = estimator(sample)
    scores, h, dose = found.scores, found.h, 0.3
    assert h == pytest.approx(2 * sample.t.std() * 600**-0.2)
    cost = 0.5 * sample.scales.treatment.width
    net_model = along_curves(scores.curves, np.full(600, dose))
    for i in range(0, 600, 7):
        kernel_at_grid = epanechnikov((doubly_robust.DOSES - dose) / h) / h
        density = scores.distribution[i] @ kernel_at_grid
        weight = epanechnikov((sample.t[i] - dose) / h) / (h * density)
        net_outcome_at_dose = sample.y[i] + cost * (sample.t[i] - dose)
        expected = net_model[i] + weight * (net_outcome_at_dose - net_model[i])
        assert found.at(dose)[i] == pytest.approx(expected)


def test_the_weights_correct_a_wrong_outcome_model():
    sample = confounded(20_000)
    found = estimator(sample)
    for dose in (0.3, 0.9):
        truth = dose + 0.75 - 0.5 * dose
        terms = found.at(dose)
        assert terms.mean() == pytest.approx(truth, abs=3 * terms.std() / np.sqrt(sample.n))
    assert along_curves(found.scores.curves, np.full(sample.n, 0.9)).mean() > truth + 0.2
    assert found.weights(np.array(1.0)).mean() == pytest.approx(1, abs=0.05)  # even at an end
