"""Each unit's dose stays within what similar units had, and within its own limits."""

import cases
import numpy as np
import pandas as pd
import pytest
from cases import learn
from studies import agrees

import cpl_lib as cpl
from cpl_lib.app.cli import main
from cpl_lib.tables.columns import Axis
from cpl_lib.tables.unit_limits import tightened

CAPPED = {"controls": [], "allowed_doses": (0, "cap")}


@pytest.fixture(scope="module")
def tiers():
    return learn(cases.price_tiers(), covariates=["brand"])


@pytest.fixture(scope="module")
def capped():
    return learn(cases.own_limit(), **CAPPED, evaluation_folds=3)


def test_no_brand_is_priced_outside_its_own_band(tiers, tmp_path):
    sold = cases.price_tiers().groupby("brand").t.max()
    new = cases.price_tiers(seed=1)
    tiers.save(tmp_path / "rule.json")
    for rule in (tiers, cpl.load_policy(tmp_path / "rule.json")):
        excess = rule.predict(new) - new.brand.map(sold)
        assert excess.between(-0.1, 0).all()


def test_the_summary_counts_the_units_that_are_held_back(tiers):
    count = (cases.price_tiers().brand != "premium").sum()
    assert f"Held back  {count:,} of 1,500 units" in repr(tiers)
    assert any("extrapolate=True" in each for each in tiers.warnings)


def test_extrapolate_lifts_the_limits():
    data = cases.price_tiers()
    assert learn(data, covariates=["brand"], extrapolate=True).predict(data).min() > 4


def test_a_narrower_spread_with_the_same_mean_is_a_limit_too():
    data = cases.rare_harms(n=1000)
    data["t"] = np.where(data.x < 0.5, 4 + data.t / 5, data.t)
    fit = learn(data.assign(y=data.t + data.z + np.sin(1000 * data.x)))
    low, high = fit.predict(pd.DataFrame({"x": [0.25, 0.75]}))
    assert 5.8 < low <= 6 and high > 9.5
    assert "at most" in fit.policy.text()


@pytest.mark.parametrize("seed", range(3))
def test_a_randomised_trial_gets_no_limits(seed):
    assert learn(cases.jump_at_zero(seed, 600)).sample.scales.support == ()


def test_levels_are_kept_within_each_band():
    data = cases.price_tiers()
    fit = learn(data, covariates=["brand"], dose_levels=[1, 2, 2.5, 3.5, 4.5])
    given = pd.Series(fit.predict(data)).groupby(data.brand).unique().map(list).to_dict()
    assert given == {"own": [2], "middle": [2.5], "premium": [4.5]}


@pytest.mark.parametrize("budget", [1.5, 2.5])
def test_a_budget_is_kept_even_if_the_bands_cannot_be(budget):
    data = cases.price_tiers()
    fit = learn(data, covariates=["brand"], budget=budget)
    doses = pd.Series(fit.predict(data))
    assert any("budget is too small" in each for each in fit.warnings) == (budget == 1.5)
    assert budget - 0.1 < doses.mean() <= budget + 1e-9
    assert doses[data.brand == "own"].max() <= 2


def test_limits_move_inwards_to_allowed_doses_unless_none_is_left():
    dose = Axis("t", 0, 10, allowed=((0, 0), (4, 9)))
    limits = np.array([[-np.inf, 3], [1, 6], [1, 2], [5, np.inf]])
    assert tightened(limits, dose).tolist() == [[0, 0], [4, 6], [1, 2], [5, 9]]


def test_nobody_gets_more_than_their_cap(capped, tmp_path):
    new = cases.own_limit(seed=1)
    new.loc[:5, "cap"] = [0, 0.001, 1, 2, 50, 1e6]
    capped.save(tmp_path / "rule.json")
    doses = cpl.load_policy(tmp_path / "rule.json").predict(new)
    np.testing.assert_array_equal(doses, capped.predict(new))
    assert (doses <= new.cap).all() and "at most the unit's cap" in repr(capped)
    best = np.minimum((0.8 + 0.6 * new.x) / 0.14, new.cap)
    assert np.abs(doses - best).mean() < 0.5


def test_the_value_is_that_of_the_capped_doses(capped):
    new = cases.own_limit(seed=1, n=50_000)

    def welfare(t):
        return np.mean((0.8 + 0.6 * new.x) * t - 0.07 * t**2)

    of_rule = welfare(capped.predict(new))
    of_constant = max(welfare(np.minimum(dose, new.cap)) for dose in np.arange(5, 10, 0.25))
    assert agrees(capped.value.iloc[0], of_rule)
    assert agrees(capped.value.iloc[2], of_rule - of_constant)


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 4},
        {"dose_levels": [0, 3, 6]},
        {"policy_class": cpl.Tree()},
        {"penalty": "holdout", "complexities": [1], "effort": 0.2},
    ],
    ids=str,
)
def test_both_ends_may_be_columns_under_any_search(options):
    data = cases.own_limit(n=500)
    data["floor"] = np.where(data.x < 0.2, 2.5, 0)
    doses = learn(data, controls=[], allowed_doses=("floor", "cap"), **options).predict(data)
    assert ((data.floor <= doses) & (doses <= data.cap)).all()
    assert doses.mean() <= options.get("budget", 10) + 1e-6
    assert set(doses) <= set(options.get("dose_levels", doses))


def test_limits_that_leave_no_dose_are_refused(capped):
    data = cases.own_limit()
    with pytest.raises(cpl.InputError, match="limits in 'cap' leave no dose that dose_levels"):
        learn(data, **CAPPED, dose_levels=[5, 6])
    with pytest.raises(cpl.InputError, match="In 1 rows, the limits in 'cap' leave no dose"):
        capped.predict(pd.DataFrame({"x": [0.5], "cap": [-1]}))
    with pytest.raises(cpl.InputError, match="no column 'cap'"):
        capped.predict(data[["x"]])


def test_apply_respects_the_cap_and_gives_no_dose_without_one(capped, tmp_path, capsys):
    capped.save(tmp_path / "rule.json")
    (tmp_path / "new.csv").write_text("x,cap\n0.5,2\n0.5,\n0.5,-1\n")
    files = [str(tmp_path / name) for name in ("rule.json", "new.csv", "doses.csv")]
    main(["apply", *files[:2], "--out", files[2]])
    np.testing.assert_array_equal(pd.read_csv(files[2]).recommended_dose, [2, np.nan, np.nan])
    assert "2 get no dose" in capsys.readouterr().out


def test_a_level_may_lie_just_outside_the_observed_doses():
    data = cases.rare_harms(n=400)
    data = data.assign(t=data.t + 0.009, y=data.z - data.t + data.x)
    assert set(learn(data, dose_levels=[0, 5, 10.2]).predict(data)) == {0}
    with pytest.raises(cpl.InputError, match="dose_levels has 12"):
        learn(data, dose_levels=[0, 12])


def test_an_infinite_cap_is_no_cap():
    data = cases.own_limit(n=400)
    data["cap"] = data.cap.where(data.cap < 8, np.inf)
    doses = learn(data, **CAPPED).predict(data)
    assert (doses <= data.cap).all() and doses.max() > 7


def test_a_budget_must_cover_the_floors_once_they_are_rounded_up_to_levels():
    data = cases.own_limit(n=400).assign(floor=lambda rows: 0.1 + rows.x)
    with pytest.raises(cpl.InputError, match="mean of the units' lowest allowed doses, which is 5"):
        learn(data, controls=[], allowed_doses=("floor", None), dose_levels=[0, 5], budget=2.5)


def test_the_users_own_limit_is_not_reported_as_one_of_support():
    fit = learn(cases.price_tiers(), covariates=["brand"], allowed_doses=(1, 1.5))
    assert "similar units had" not in fit.policy.text()


@pytest.mark.parametrize("limits", [(0, "cap"), ("floor", None)])
def test_the_best_constant_spends_the_budget_after_each_units_limits(limits):
    data = cases.own_limit(n=600).assign(floor=lambda rows: 5.0 * (rows.x < 0.5))
    options = {"controls": [], "allowed_doses": limits, "budget": 4.5}
    constant = cpl.evaluate_policy(4, data, **cases.ROLES | options).best_constant.iloc[0]
    given = np.minimum(constant, data.cap) if "cap" in limits else np.maximum(constant, data.floor)
    assert given.mean() == pytest.approx(4.5, abs=0.1) and abs(constant - 4.5) > 0.1
