"""Balance, overlap, the test of tailoring, paired comparisons, and the dose-response plot."""

import cases
import numpy as np
import pandas as pd
import pytest
from cases import ROLES, learn
from scipy import stats
from studies import agrees

import cpl_lib as cpl
from cpl_lib.practice.inference.balancing import Balance
from cpl_lib.practice.inference.prior import Prior

OTHER = "gain over the other rule"


def mean_outcome(t, x):
    return -0.06 * (t - 1 - 8 * x) ** 2


def study(curve=mean_outcome, n=1000, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(n), "z": rng.normal(size=n)})
    data["region"] = rng.choice(["east", "north", "west"], n)
    data["mean"] = 5 + 0.8 * data.z + 1.0 * (data.region == "east")
    data["t"] = rng.normal(data["mean"], 2)
    return data.assign(y=data.z + curve(data.t, data.x) + rng.normal(0, 0.5, n))


@pytest.fixture(scope="module")
def fit():
    return learn(study(), controls=["z", "region"], evaluation_folds=3)


def test_balance_starts_from_plain_correlations_and_weighting_lowers_them(fit):
    data = study()
    table = fit.balance()
    by_region = data.t.groupby(data.region).transform("mean")
    expected = [data.t.corr(data.x), data.t.corr(data.z), data.t.corr(by_region)]
    assert list(table.index) == ["x", "z", "region"]
    np.testing.assert_allclose(table.before, expected)
    assert table.before.z > 0.25 and table.after.abs().max() < 0.12


def test_balance_exposes_a_propensity_that_ignores_a_confounder():
    data = study(n=2000)
    data["right"] = stats.norm.pdf(data.t, data["mean"], 2)
    data["wrong"] = stats.norm.pdf(data.t, data.t.mean(), data.t.std())
    right, wrong = (learn(data, propensity=name).balance().after.z for name in ("right", "wrong"))
    assert abs(right) < 0.12 and wrong > 0.25


def test_the_overlap_plot_shows_the_observed_doses_and_marks_the_rare_ones():
    data = cases.price_tiers(n=600)
    fit = learn(data, covariates=["brand"], extrapolate=True)
    observed, common, rare = (
        each.get_offsets() for each in cpl.plot_overlap(fit).axes[0].collections
    )
    np.testing.assert_allclose(np.sort(observed[:, 1]), np.sort(data.t))
    assert len(rare) == (data.brand != "premium").sum() == 600 - len(common)
    assert rare[:, 0].max() < common[:, 0].min()


def test_tailoring_is_found_where_the_peak_moves(fit):
    test = fit.tailoring_test()
    assert list(test.index) == ["estimate", "se", "p_value"]
    assert test.p_value < 0.01 and agrees(test, 0.06 * 64 / 12)


def test_a_dose_that_matters_more_for_some_is_not_tailoring():
    data = study(lambda t, x: -0.2 * x * (t - 4) ** 2)
    assert cpl.learn_policy(data, **ROLES).tailoring_test().p_value > 0.05


def test_the_test_of_tailoring_needs_held_out_rules():
    with pytest.raises(cpl.InputError, match="evaluation_folds=3"):
        learn(study(n=200)).tailoring_test()


def test_a_paired_comparison_is_the_difference_of_the_two_welfares():
    data = study()
    forward = cpl.evaluate_policy(4, data, **ROLES, against=4.3)
    backward = cpl.evaluate_policy(4.3, data, **ROLES, against=4)
    gain = forward.loc[OTHER]
    assert gain.estimate == pytest.approx(forward.estimate.welfare - backward.estimate.welfare)
    assert (gain.low, gain.high) == pytest.approx(tuple(-backward.loc[OTHER, ["high", "low"]]))
    assert gain.se < 0.6 * np.hypot(forward.se.welfare, backward.se.welfare)
    assert agrees(gain, np.mean(mean_outcome(4, data.x) - mean_outcome(4.3, data.x)))


def test_a_rule_against_itself_or_the_status_quo(fit):
    data = study(seed=1)
    itself = cpl.evaluate_policy(fit, data, **ROLES, against=fit.policy).loc[OTHER]
    assert (itself.estimate, itself.se) == (0, 0)
    table = cpl.evaluate_policy(fit, data, **ROLES, against="t")[["estimate", "low", "high"]]
    np.testing.assert_allclose(table.loc[OTHER], table.loc["gain over the status quo"])


def test_comparing_with_a_rule_that_these_rows_chose_warns(fit):
    with pytest.warns(UserWarning, match="These rows chose the other rule"):
        cpl.evaluate_policy(5, study(), **ROLES, against=fit)


def test_evaluate_policy_needs_no_control_and_adds_no_column_of_its_own():
    data = study().assign(y=lambda rows: rows.y - rows.z)
    seen = []

    class Spy(cpl.LinearOutcome):
        def fit(self, features, y, sample_weight=None):
            seen.append(features.shape[1])
            return super().fit(features, y, sample_weight)

    cpl.evaluate_policy(5, data, **ROLES, outcome_model=Spy())
    assert set(seen) == {3}  # the dose, x and z
    value = cpl.evaluate_policy(5, data, outcome="y", treatment="t")
    assert agrees(value.iloc[0], mean_outcome(5, data.x).mean())


def test_the_dose_response_plot_shows_what_evaluate_policy_gives(fit):
    table = fit.dose_response()
    ax = cpl.plot_dose_response(fit).axes[0]
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [table.index, table.estimate])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*table.low, *table.high}

    dose = table.index[8]
    value = cpl.evaluate_policy(dose, study(), **ROLES | {"controls": ["z", "region"]})
    # The fit's curves are flat beyond the doses that it may give, which changes the prior a little.
    difference = value.loc["welfare", table.columns] - table.loc[dose]
    assert difference.abs().max() < 0.1 * value.se.welfare


def test_a_fit_with_no_value_has_the_same_curve_as_evaluate_policy():
    data = study(n=400)
    row = learn(data).dose_response([4]).iloc[0]
    np.testing.assert_allclose(row, cpl.evaluate_policy(4, data, **ROLES).iloc[0, :4])


def test_the_effective_sample_size_comes_from_the_values_own_weights(fit):
    score, doses = fit.evaluation.score, fit.evaluation.doses
    prior = Prior.of(score.scores, 2 * score.h)
    weights = Balance(score.scores, doses, prior).estimator(doses, score.h)[0].weights
    assert fit.diagnostics.effective_n == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    assert f"{fit.diagnostics.effective_n:,.0f} of 1,000 rows" in repr(fit)


def test_the_stability_plot_says_what_its_bootstrap_leaves_out(fit):
    assert "the outcome model's terms fixed" in cpl.plot_stability(fit, 1).get_supxlabel()


def test_few_clusters_near_the_rules_dose_are_a_warning():
    rng = np.random.default_rng(0)
    data = study().assign(school=np.arange(1000) % 40)
    data["t"] = np.append([9, 9], rng.uniform(0, 5, 38))[data.school] + rng.normal(0, 0.2, 1000)
    data["y"] = data.t + rng.normal(size=40)[data.school] + rng.normal(size=1000)
    with pytest.warns(UserWarning) as caught:
        cpl.evaluate_policy(9, data, **ROLES, cluster="school")
    assert any("Few clusters had doses near the rule's" in str(each.message) for each in caught)
