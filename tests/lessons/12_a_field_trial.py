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


def a_smaller_bandwidth_wins_narrowly_and_gives_the_plug_in_rule(default_fit, default_rates):
    best = default_fit.grid.groupby("h").penalized_welfare.max()
    assert default_fit.h < 1 and best.max() - best[1.0] < 0.2
    np.testing.assert_allclose(default_rates["chosen"], default_rates["plug-in"], atol=0.5)


def the_default_gives_the_hilltop_the_highest_tested_rate(default_rates, tested_rates):
    assert np.isclose(default_rates["chosen"]["hilltop"], tested_rates[-1])


def the_rules_agree_on_the_hilltop_but_not_on_the_amounts(rules):
    assert (rules.loc["hilltop"] > rules.drop("hilltop").max()).all()
    assert rules.tree.drop("hilltop").nunique() == 1
    assert np.ptp(rules.loc["low east"]) > 30


def there_is_no_evidence_of_a_gain_in_1999(default_fit):
    gains = default_fit.value.iloc[1:]
    assert (gains.low < 0).all() and (gains.high > 0).all()
    assert (gains.high - gains.estimate).between(8, 12).all()
    assert round(gains.estimate["gain over the best constant dose"]) == -1


def every_gain_in_2001_is_negative_and_insignificant(baselines, critical_value, field_2001):
    assert round(field_2001.nitrogen.max()) == 125
    for by_block in baselines.values():
        assert by_block.shape == (3, 4) and (by_block.mean() < 0).all()
        assert (by_block.mean() + critical_value * by_block.sem() > 0).all()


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
