"""The outcome model invents no structure, and is not misled by weak confounders or rare events."""

from dataclasses import replace

import cases
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import learn

import cpl_lib as cpl
from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.nuisances.smooth.column_bases import ColumnBases, ColumnScaling
from cpl_lib.practice.nuisances.smooth.dose_bases import DoseBases
from cpl_lib.practice.nuisances.smooth.evidence import Regression, log_evidence
from cpl_lib.practice.nuisances.smooth.rare_events import Split, fit_risks
from cpl_lib.practice.nuisances.smooth.surface import Design
from cpl_lib.practice.search.adaptive.rules import Candidate, fit_rules

ARMS = np.array([0, 0.05, 0.1, 0.3, 0.45, 0.8, 1])
FINE = np.linspace(0, 1, 201)


def point_mass(fit):
    return fit.choice.model.members[0].surface.dose_bases.point_mass


def test_a_parabola_is_reproduced_between_the_arms():
    def parabolas(t):
        return np.array([-((t - 0.6) ** 2), 2 * t + 3 * t**2])

    np.testing.assert_allclose(
        Arms(ARMS, None).interpolate(parabolas(ARMS), FINE), parabolas(FINE), atol=1e-12
    )


def test_a_zigzag_and_a_jump_are_joined_by_straight_lines():
    zigzag = np.array([0, 1, 0, 1, 0, 1, 0.0])
    found = Arms(ARMS, None).interpolate(zigzag[None], FINE)[0]
    np.testing.assert_allclose(found, np.interp(FINE, ARMS, zigzag), atol=1e-12)

    jump = np.where(ARMS > 0, 1 - (ARMS - 0.6) ** 2, 0)
    half_way, beyond = Arms(ARMS, 0.0).interpolate(jump[None], np.array([0.025, 0.075]))[0]
    assert (half_way, beyond) == pytest.approx((jump[1] / 2, 1 - 0.525**2))


def test_the_log_evidence_is_that_of_a_multivariate_normal():
    from scipy import stats

    rng = np.random.default_rng(50)
    x, y, variances = rng.normal(size=(30, 3)), rng.normal(size=30), np.array([0.1, 2, 1e-4])
    exact = stats.multivariate_normal(cov=0.7 * np.eye(30) + x * variances @ x.T).logpdf(y)
    found = log_evidence(Regression(x.T @ x, y @ x, y @ y, 30), variances, 0.7)
    assert found - 15 * np.log(2 * np.pi) == pytest.approx(exact)


def test_take_up_jumps_at_zero_and_then_rises_smoothly():
    payments = []
    for seed in range(3):
        data = cases.jump_at_zero(seed)
        fit = learn(data, cost=0.05)
        doses = np.linspace(0.3, 8, 78)
        curve = fit.curves(data.head(200), doses.tolist()).mean().to_numpy()
        assert point_mass(fit) == 0
        assert np.count_nonzero(np.diff(np.sign(np.diff(curve)))) <= 3
        payments.append(fit.predict(data).mean())
    assert abs(np.mean(payments) - 4) < 0.8


def test_an_untreated_arm_on_a_smooth_curve_gets_no_jump():
    data = cases.jump_at_zero()
    noise = np.random.default_rng(50).normal(0, 0.3, len(data))
    assert point_mass(learn(data.assign(y=-0.1 * (data.t - 4) ** 2 + noise))) is None


def test_no_dose_is_given_between_a_common_zero_and_the_smallest_real_dose():
    rng = np.random.default_rng(50)
    data = pd.DataFrame({"x": rng.random(800), "z": rng.normal(size=800)})
    data["t"] = (rng.random(800) < 0.7) * rng.uniform(0.7, 10, 800)
    data["y"] = 2 * (data.t > 0) - 0.3 * data.t + rng.normal(0, 0.5, 800)
    assert learn(data).predict(data).min() >= 0.7


def test_no_dose_is_given_inside_a_jump_between_equal_arms():
    data = cases.rare_harms(n=1500)
    data["t"] = 10.0 * (np.arange(1500) % 5)
    noise = np.random.default_rng(50).normal(0, 0.5, 1500)
    data["y"] = data.x * (0.6 * data.t - 0.01 * data.t**2) - 3 * (data.t > 0) + noise
    doses = learn(data, budget=8, policy_class=cpl.Additive()).predict(data)
    assert doses.max() > 0 and not np.any((doses > 0) & (doses < 10 - 1e-9))


def test_a_constant_rule_comes_with_the_doses_that_do_about_as_well():
    data = cases.rare_harms(n=1500)
    data["y"] = -0.1 * (data.t - 5) ** 2 + np.random.default_rng(50).normal(0, 0.3, len(data))
    summary = " ".join(repr(learn(data, complexities=[0])).split())
    low, _, high = summary.split("Doses about as good ")[1].split(";")[0].split()
    # A tenth of the curve's height is lost at 5 ± 1.58. The table has steps of 0.25.
    assert (float(low), float(high)) == pytest.approx((3.42, 6.58), abs=0.4)


@pytest.mark.slow
def test_many_weak_confounders_bias_the_slope_no_more_than_least_squares():
    controls = [f"z{j}" for j in range(60)]
    differences = []
    for seed in range(4):
        data = cases.weak_confounders(seed)
        curve = learn(data, controls=controls).curves(data, [3, 7]).mean()
        regressors = sm.add_constant(data[["t", "x", *controls]]).assign(square=(data.t - 5) ** 2)
        differences.append((curve[7] - curve[3]) / 4 - sm.OLS(data.y, regressors).fit().params.t)
    assert abs(np.mean(differences)) < 0.025  # under one standard error of the slope


def test_rare_harms_leave_the_rule_better_than_the_status_quo():
    for seed in (4, 9):
        data = cases.rare_harms(seed)
        doses = learn(data, outliers="keep").predict(data)
        assert np.mean(0.5 * doses - 0.15 * doses**2) > -1  # the status quo has -2.5


def test_the_risk_model_is_a_poisson_regression():
    data = cases.rare_harms(n=6000)
    t = data.t.to_numpy() / 10
    excess = Split.find(data.y.to_numpy()).excess(data.y.to_numpy())
    z = data[["z"]].to_numpy()
    bases = ColumnBases(ColumnScaling.fit(z), z)
    (risk,) = fit_risks(DoseBases((0.0, 1.0), None), bases, t, excess, np.ones(len(t)))

    design = Design(risk.index.dose_bases, bases, t)
    unpenalised = type(risk)(risk.mean_excess, risk.index, 0 * risk.penalties)
    ours = unpenalised.refitted(design, excess, np.ones(len(t))).curves(bases, t[:, None])[:, 0]
    matrix, _ = design.matrix(list(risk.index.coefficients))
    theirs = sm.GLM(-excess, matrix, sm.families.Poisson()).fit().fittedvalues
    np.testing.assert_allclose(-ours, theirs, rtol=1e-3, atol=1e-3)


def test_large_outcomes_that_a_column_predicts_are_not_rare_events():
    data = cases.rare_harms(n=1000)
    data["z"] = 1.0 * (data.z > 2)
    data["y"] = 1000 * data.z - 0.1 * (data.t - 5) ** 2 + data.x
    assert Split.find(data.y.to_numpy()) is not None
    assert learn(data, outliers="keep").choice.model.risks == ()


def test_the_summary_opens_with_rare_events_that_leave_the_gain_open():
    data = cases.rare_harms(n=800)
    data["y"] = data.y.where(data.y > -100, 0) - 500 * (np.arange(800) % 100 == 0)
    fit = cpl.learn_policy(data, **cases.ROLES, outliers="keep")
    assert fit.value.low["gain over the status quo"] < 0
    title, first, *_ = repr(fit).splitlines()
    assert title == "Read this first" and "Rare events  Only 8 rare outcomes" in first


def test_each_label_gets_the_highest_of_its_peaks_although_its_rows_differ():
    rng = np.random.default_rng(0)
    n = 400
    zones = rng.choice(list("abcd"), n)
    data = pd.DataFrame({"zone": zones, "t": rng.random(n), "y": rng.normal(size=n)})
    roles = {"outcome": "y", "treatment": "t", "covariates": ["zone"]}
    fit = cpl.learn_policy(data, **roles, evaluation_folds=0, n_jobs=1, progress=False)

    bumpy = rng.normal(size=fit.choice.scores.curves.shape)
    scores = replace(fit.choice.scores, curves=bumpy)
    plug_in = Candidate(0, 1.0, 1)
    rule = fit_rules(scores, [cpl.Additive()], [plug_in], fit.settings)[plug_in].policy
    of_labels = pd.DataFrame(bumpy).groupby(zones).transform("mean").to_numpy()
    best = of_labels.argmax(axis=1) / (bumpy.shape[1] - 1)
    np.testing.assert_allclose(rule.doses_on(scores), best, atol=0.005)
