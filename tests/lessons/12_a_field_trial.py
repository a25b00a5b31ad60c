"""What notebook 12 says about the Las Rosas trial, and about the steps to the default."""

import numpy as np

from cpl_lib.simulation import steps
from cpl_lib.simulation.untidy.study import DESIGNS


def every_block_has_the_same_order_of_rates(field):
    across = field.north - np.polyfit(field.east, field.north, 1)[0] * field.east
    strips = field.assign(across=across).groupby("strip")[["across", "nitrogen"]].median()
    orders = strips.sort_values("across").nitrogen.to_numpy().reshape(3, 6)
    assert (orders == orders[0]).all() and len(set(orders[0])) == 6


def yield_depends_more_on_the_zone_than_on_the_rate(field):
    by_zone, by_rate = (field.groupby(name).quintals for name in ("zone", "nitrogen"))
    assert by_zone.transform("mean").var() > 3 * by_rate.transform("mean").var()
    assert by_zone.mean().idxmin() == "hilltop"


def the_peaks_are_far_apart_but_tailoring_gains_a_dollar(quadratic_rule, predicted_gain, field):
    assert quadratic_rule["hilltop"] > 2 * quadratic_rule["low east"]
    assert 0.9 < predicted_gain < 1.1 and field.profit.mean() > 400


def the_intervals_cover_the_range_of_doses(design, field):
    assert np.isclose(design.width.sum(), np.ptp(field.nitrogen)) and field.f.notna().all()


def the_penalties_dwarf_the_gain_at_stake(penalties, chosen):
    assert np.isclose(penalties["total"], chosen.welfare - chosen.penalized_welfare)
    assert abs(penalties["total"] - 65) < 2


def the_default_is_a_plug_in_rule_from_nearly_flat_curves(default_fit, each_zone):
    curves = default_fit.curves(each_zone, [53, 66, 106])
    assert default_fit.h == 1 and (np.ptp(curves.to_numpy(), axis=1) < 10).all()


def the_default_takes_each_zones_highest_point(default_fit, field):
    curves = default_fit.curves(field, list(np.linspace(0, field.nitrogen.max(), 41)))
    best = curves.groupby(field.zone.to_numpy()).mean().idxmax(axis=1)
    np.testing.assert_allclose(default_fit.predict(field), best[field.zone], atol=1)


def the_rules_agree_on_the_hilltop_but_not_on_the_amounts(rules):
    tailored = rules.drop(columns="tree")
    assert (tailored.loc["hilltop"] > tailored.drop("hilltop").max()).all()
    assert rules.tree.nunique() == 1
    assert (np.ptp(tailored.to_numpy(), axis=1) > 20).all()


def there_is_no_evidence_of_a_gain_in_1999(default_fit):
    gains = default_fit.value.iloc[1:]
    assert (gains.low < 0).all() and (gains.high > 0).all()
    assert (gains.high - gains.estimate).between(10, 14).all()
    assert round(gains.estimate["gain over the best constant dose"]) == -2


def no_rule_gains_in_2001(over_single_rate, critical_value, field_2001):
    assert round(field_2001.nitrogen.max()) == 125 and over_single_rate.shape == (3, 4)
    assert (over_single_rate.mean().abs() < critical_value * over_single_rate.sem()).all()
    assert over_single_rate.mean().idxmin() == "default"


def tailoring_does_not_help_in_2001(over_own_mean, critical_value):
    assert np.allclose(over_own_mean.tree, 0) and over_own_mean.mean().idxmin() == "default"
    tailored = over_own_mean.drop(columns="tree")
    assert tailored.mean().between(-critical_value * tailored.sem(), 0).all()


def detecting_the_gain_takes_more_strips_but_the_years_disagree_on_how_many(power):
    fixed_1999, fixed_2001, learned = power["strips needed"]
    assert 900 <= fixed_1999 <= 1100 and 18 < fixed_2001 < 100 and learned >= 2000


def the_simulation_is_as_described(results):
    assert (results.groupby(["design", "step"]).size() == 8).all() and steps.ROWS == 800
    assert max(steps.GRID["complexities"]) == 4
    wrong = dict(DESIGNS[steps.KINDS["mistyped"]].mistyped)
    assert len(wrong) == 3 and "t" in wrong


def the_papers_method_is_nearly_optimal_on_tidy_data(regret):
    assert regret.loc["tidy"]["the paper's method"].mean() < 0.02


def mistyped_values_ruin_the_rule_until_outliers_are_handled(regret):
    means = regret.loc["mistyped"].mean()
    assert (means.iloc[:3] > 1).all() and (means.iloc[3:] < 0.1).all()
    assert np.ptp(regret.loc["mistyped"].iloc[:, :3].to_numpy()) == 0


def the_clear_reductions_are_on_skewed_or_contaminated_data(t_ratios):
    clear = {
        design: [step[0] for step in row.index[row > 2]] for design, row in t_ratios.iterrows()
    }
    assert clear == {"tidy": [], "mistyped": ["3", "4"], "skewed": ["1", "2", "4"]}
