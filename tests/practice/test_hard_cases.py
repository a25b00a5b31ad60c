"""Synthetic studies on which it is easy to be confidently wrong. Doses run from 0 to 10."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from studies import agrees

import cpl_lib as cpl

ROLES = {"outcome": "y", "treatment": "t", "covariates": ["x", "z"]}
PARABOLA = make_pipeline(PolynomialFeatures(2), Ridge(0.001))
GAIN = "gain over the status quo"


def people(seed, n):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.uniform(size=n), "z": rng.uniform(size=n), "t": rng.uniform(0, 10, n)}
    return pd.DataFrame(columns), rng


def learn(data, **options):
    return cpl.learn_policy(data, **ROLES | options)


def holds(fit, truth):
    return agrees(fit.value.loc[GAIN], truth)


def test_rare_large_bills_are_kept_and_the_summary_shows_both_ways():
    d, rng = people(0, 3000)
    bills = 60_000 * (rng.random(3000) < 0.05 * (d.t / 10) ** 3)
    fit = learn(d.assign(y=2000 - 120 * d.t + bills + 200 * rng.normal(size=3000)), minimise=True)
    doses = fit.predict(d)
    bill = np.mean(2000 - 120 * doses + 3 * doses**3)
    assert fit.sample.n == 3000 and bill < 1900 and holds(fit, 2150 - bill)
    assert fit.other_way.predict(d).mean() > 9
    summary = repr(fit)
    assert summary.index("changes the rule") < summary.index("With them (used)")
    assert summary.index("With them (used)") < summary.index("Without them")


def rare_wins(d, rng):
    return 50 - d.t + rng.normal(0, 10, len(d)) + 2000 * (rng.uniform(size=len(d)) < 0.003 * d.t)


def mostly_no_sale(d, rng):
    buys = rng.uniform(size=len(d)) < 0.02 + 0.016 * d.t
    return buys * 100 * rng.lognormal(0, 1, len(d)) - d.t


def skew_grows_with_dose(d, rng):
    sigma = 0.3 + 0.12 * d.t
    return (10 + 0.5 * d.t) * np.exp(sigma * rng.normal(size=len(d)) - sigma**2 / 2)


@pytest.mark.parametrize(
    ("outcome", "seed"), [(rare_wins, 0), (mostly_no_sale, 13), (skew_grows_with_dose, 9)]
)
def test_the_mean_is_the_aim_where_the_median_goes_the_other_way(outcome, seed):
    d, rng = people(seed, 1500)
    d["y"] = outcome(d, rng)
    assert d.y[d.t > 5].median() < d.y[d.t < 5].median()
    assert learn(d, evaluation_folds=0).predict(d).mean() > 6.5  # the mean is a rising line


@pytest.mark.parametrize(("value", "rows"), [(-999, 599), (123_456, 599), (np.nan, 600)])
def test_only_a_code_or_a_lone_slip_is_trimmed(value, rows):
    d, rng = people(0, 600)
    d["y"] = d.t / 5 + rng.normal(size=600)
    if np.isnan(value):
        d.loc[:4, "y"] = [310, 452, 517, 640, 733]
    else:
        d.loc[0, "y"] = value
    assert learn(d, evaluation_folds=0, complexities=[0]).sample.n == rows


def protocol(seed):
    """The dose does nothing."""
    d, rng = people(seed, 1000)
    need = np.sin(3 * d.x)
    d["t"] = 1 + 8 * need + 0.5 * rng.normal(size=1000)
    return d.assign(y=3 * need + rng.normal(size=1000))


def test_a_dose_that_follows_a_protocol_gets_no_credit_for_the_need():
    assert holds(learn(protocol(0)), 0)
    with pytest.warns(UserWarning, match="Weak overlap"):
        values = [cpl.evaluate_policy(9, protocol(seed), **ROLES).loc[GAIN] for seed in range(8)]
    # Valid 95% intervals miss in four of eight samples once in 2,700 tries.
    assert sum(each.low < 0 < each.high for each in values) >= 5
    assert min(each.unsupported for each in values) > 0.4


def test_two_percent_treated_give_a_wide_interval():
    def mean(t, x):
        return 1 + 2 * x + (t * (2 + 8 * x) - t**2 / 1.2) / 10

    d, rng = people(18, 1500)
    d["t"] *= rng.uniform(size=1500) > 0.98
    fit = learn(d.assign(y=mean(d.t, d.x) + rng.normal(size=1500)))
    assert holds(fit, np.mean(mean(fit.predict(d), d.x) - mean(d.t, d.x)))
    assert fit.value.se[GAIN] > 1 / np.sqrt(np.sum(d.t > 0))


def test_a_rare_event_that_missed_the_rule_does_not_make_it_harmful():
    def chance(t, x):
        return 0.012 * (0.1 + 2.4 * np.exp(-((t - 3 - 4 * x) ** 2) / 4))

    d, rng = people(10, 1500)
    fit = learn(d.assign(y=1 * (rng.uniform(size=1500) < chance(d.t, d.x))))
    assert holds(fit, np.mean(chance(fit.predict(d), d.x) - chance(d.t, d.x)))


def panel(units=150, periods=8):
    """A unit's own level drives its doses and its outcomes. The best dose is 4."""
    d, rng = people(0, units * periods)
    unit = np.repeat(np.arange(units), periods)
    level = rng.normal(size=units)[unit]
    d["t"] = np.clip(5 + 1.5 * level + rng.normal(0, 1.5, len(d)), 0, 10)
    y = 3 * level - (d.t - 4) ** 2 / 8 + rng.normal(size=len(d))
    return d.assign(unit=[f"u{each}" for each in unit], y=y)


def test_a_control_with_many_labels_is_a_fixed_effect():
    d = panel()
    fit = learn(d, controls=["unit"], cluster="unit")
    doses = fit.predict(d.drop(columns="unit"))
    assert np.abs(doses - 4).mean() < 0.5
    assert holds(fit, np.mean((d.t - 4) ** 2 - (doses - 4) ** 2) / 8) and fit.value.low[GAIN] > 0


@pytest.mark.parametrize(
    ("shape", "options"), [((1000, 2), {}), ((300, 4), {"outcome_model": PARABOLA})]
)
def test_many_short_units_need_no_cluster(shape, options):
    d = panel(*shape)
    fit = learn(d, controls=["unit"], evaluation_folds=0, **options)
    assert np.abs(fit.predict(d) - 4).mean() < 1


def test_clusters_alone_do_not_remove_a_units_level_and_a_warning_says_so():
    said = learn(panel(), cluster="unit", evaluation_folds=0).warnings
    assert any("Add 'unit' to controls" in each for each in said)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(unit=[f"r{each}" for each in d.index]), "identifier of rows"),
        (lambda d: d.assign(t=d.groupby("unit").t.transform("mean")), "Give it as cluster"),
    ],
)
def test_a_fixed_effect_that_leaves_nothing_to_compare_is_refused(change, message):
    with pytest.raises(cpl.InputError, match=message):
        learn(change(panel()), controls=["unit"])


def test_a_control_that_is_nearly_the_outcome_is_named():
    d, rng = people(0, 500)
    d["y"] = -((d.t - 6) ** 2) / 8 + d.x + rng.normal(size=500)
    d["after"] = d.y + rng.normal(0, 0.1, 500)
    said = learn(d, controls=["after"], evaluation_folds=0, complexities=[0]).warnings
    assert any("all but determined by 'after'" in each for each in said)


def test_on_pure_noise_the_summary_opens_with_its_doubt():
    d, rng = people(0, 400)
    d["y"] = rng.normal(size=400)
    grid = {"search": "grid", "bandwidths": [0.1], "complexities": [1], "effort": 0.1}
    fit = learn(d, **grid, penalty=None, evaluation_folds=3)  # which makes up a rule
    assert np.ptp(fit.predict(d)) > 0
    summary = repr(fit)
    assert summary.index("cannot tell tailoring") < summary.index("Gain over the status quo")
