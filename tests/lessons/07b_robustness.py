"""What the text of notebook 07b says about its results."""

import numpy as np
from pytest import approx

from cpl_lib.method import get_kernel
from cpl_lib.replication import headline, robustness


def _contains_zero(rows, minus=0):
    return (rows.low - minus < 0) & (rows.high - minus > 0)


def the_estimator_is_as_described(score, people, bands):
    assert round(score.bandwidth, 1) == 3.5
    assert get_kernel("epanechnikov").weight(np.array([0, 0.5, 1.1])) == approx([0.75, 0.5625, 0])
    assert score.data.weeks.min() == 1
    assert (score.evaluation_score.weights(0.0) > 0).sum() == people["within h of 1 week"]
    assert bands.loc["this notebook", "mean weight"] == approx(1, abs=0.05)


def one_week_is_the_best_of_the_simple_rules(references):
    rules = references.set_index("name")
    assert rules.welfare["1 week for everybody"] == rules.welfare.max()
    longer = rules.loc[["published rule", "11 weeks for everybody"]]
    assert np.ptp(longer.welfare) < 200
    assert (longer.gain_low < 0).all() and (longer.gain_high > 0).all()
    assert longer.mean_weeks.round().eq(11).all()


def welfare_falls_with_the_dose_and_its_band_widens(welfare_curve):
    assert len(welfare_curve) == 41 and welfare_curve.welfare.idxmax() == 0
    long = welfare_curve.dose > 25
    assert welfare_curve.high[long].max() < welfare_curve.low[0]
    assert welfare_curve.se[long].min() > welfare_curve.se[welfare_curve.dose < 20].max()


def every_fold_chooses_one_week_so_the_two_gains_are_equal(fold_doses, references):
    assert fold_doses[["by hand, c = 2", "library, c = 2"]].eq(1).all(axis=None)
    gains = references.set_index("name").gain
    assert gains["best constant"] == approx(gains["1 week for everybody"])


def with_a_small_bandwidth_the_best_constant_chases_noise(
    fold_doses, noisy_gains, noisy_score, fold
):
    chosen = fold_doses["by hand, c = 0.5"]
    assert (chosen > 30).sum() == 4 and chosen[3] == 1
    assert noisy_gains["best constant"] < noisy_gains["1 week for everybody"] - 5000
    estimator = noisy_score.evaluation_score
    for each, weeks in chosen[chosen > 30].items():
        lead = estimator.at(noisy_score.unit(weeks)) - estimator.at(0.0)
        assert lead[fold == each].mean() < 0 < lead[fold != each].mean()
        assert lead[fold == 3].mean() > 0


def most_of_the_gain_is_the_cost_saved(main_gains, estimates):
    assert estimates.seed.nunique() == 5
    week, published, lead = (
        main_gains.loc[name] for name in (headline.WEEK, headline.PUBLISHED, headline.LEAD)
    )
    assert round(week.gain, -2) == 3200 and round(week.cost_saved, -2) == 2000
    assert round(week.high - week.gain, -2) == 1000
    assert abs(published.cost_saved) < 50 and _contains_zero(published)
    assert lead.low > 0 and lead.cost_saved > lead.gain / 2
    assert _contains_zero(lead, minus=lead.cost_saved)


def the_effect_on_earnings_is_positive_but_imprecise(by_estimator):
    assert by_estimator.cost_saved.nunique() == 1
    recorded = by_estimator.drop(headline.NO_LOCK_IN)
    effects = recorded.gain - recorded.cost_saved
    assert len(effects) == 8 and effects.min() > 0
    assert 2.5 < effects.max() / effects.min() < 3.5
    assert _contains_zero(recorded, minus=recorded.cost_saved).sum() == 2
    tied = effects.index[effects.round().duplicated(keep=False)]
    assert list(tied) == ["least squares, linear", "doubly robust, c = 2"]


def lock_in_could_explain_the_effect_on_earnings(by_estimator):
    removed = by_estimator.loc[headline.NO_LOCK_IN]
    assert abs(removed.gain - removed.cost_saved) < 100


def a_larger_bandwidth_narrows_the_interval_and_averages_longer_courses(
    by_estimator, kernel_centres
):
    rows = by_estimator.loc[list(headline.KERNELS)]
    assert (np.diff(rows.high - rows.low) < 0).all() and (np.diff(rows.gain) < 0).all()
    assert kernel_centres["mean weeks under the kernel"].round()[[2, 4]].tolist() == [2, 3]


def short_courses_are_common(people, precision):
    assert people.tolist() == [2740, 22, 339, 774]
    effective_n = precision["effective n"]
    assert round(effective_n[1], -2) == 600
    assert effective_n[1] >= effective_n[11] > 4 * effective_n[30]


def noisy_earnings_explain_the_width_of_the_interval(precision, residual_sd, score):
    ratio = precision["half-width, by hand"] / precision["half-width, library"]
    assert ratio[[1, 11]].between(0.95, 1.05).all() and 0.85 < ratio[30] < 0.95
    assert round(residual_sd, -3) == 15_000
    assert 0.85 < residual_sd / score.data.earnings.mean() < 1
    assert 1.96 * residual_sd / np.sqrt(len(score.data)) > 500
    one_week = score.value(1.0)
    assert 0.8 < one_week["gain_se"] / one_week["se"] < 1


def the_narrow_bands_have_half_of_the_correction(bands, table):
    widths = bands["half-width"]
    for name in ("notebook 2", "notebook 5"):
        renormalised = widths[f"{name}, renormalised"]
        assert 490 < widths[name] < 600
        assert 0.4 < widths[name] / widths["this notebook"] < 0.6
        assert bands.loc[name, "mean weight"] == approx(0.5, abs=0.05)
        assert 1.7 < renormalised / widths[name] < 2
        assert 0.5 < (renormalised - widths[name]) / (widths["this notebook"] - widths[name]) < 1
        assert bands.loc[name, "h (weeks)"] > 2 * bands.loc["this notebook", "h (weeks)"]
    chosen = table.set_index("name").h_weeks["rademacher: baseline"]
    assert bands.loc["notebook 5", "h (weeks)"] == approx(chosen, abs=0.01)


def ipw_and_h_in_weeks_always_change_the_answer(runs, shown_group):
    assert shown_group.value_counts(sort=False).tolist() == [36, 8, 12, 12, 4]
    spans = runs.mean_weeks.groupby(shown_group).agg(["min", "max"]).round()
    assert spans.loc["IPW"].tolist() == [7, 26]
    assert spans.loc["altered: h in weeks"].tolist() == [22, 28]
    moved = runs[(runs.estimator != "double-debiased") | (runs.h_in == "weeks")]
    assert (moved.mean_weeks > 1.5).all()
    assert (moved.over_1_week < -moved.over_1_week_margin).all()


def longer_rules_gain_less(runs):
    assert runs.mean_weeks.corr(runs.gain) < -0.8
    assert (runs.gain[runs.h_in == "weeks"] < 0).all()


def no_specification_beats_one_week(group_counts):
    assert group_counts.better.sum() == 0 and group_counts.worse.sum() == 30
    assert group_counts.loc["as stated", ["shortest", "shortest_held_out"]].tolist() == [31, 25]


def the_stated_method_moves_only_with_the_sample_or_the_holdout_penalty(runs, group):
    moved = runs[(group == "as stated") & (runs.mean_weeks > 1.5)].set_index("name").mean_weeks
    cut = [f"{penalty}: sample at least 4 weeks" for penalty in ("rademacher", "holdout")]
    holdout = ["holdout: seed 2", "holdout: nuisances forest m", "holdout: cost 0"]
    assert set(moved.index) == {*cut, *holdout}
    assert moved[cut].round(1).eq(4).all()


def few_people_lie_within_a_bandwidth_in_weeks_of_a_long_dose(near_25_weeks, runs):
    assert near_25_weeks[0.1] < 12 and 24 <= near_25_weeks[0.68] < 60
    assert runs.mean_weeks[runs.h_in == "weeks"].mean() == approx(25, abs=1)


def placebos_also_choose_one_week_if_training_has_a_cost(placebos):
    at_cost = placebos.mean_weeks[placebos.cost == 200]
    assert (len(at_cost), (at_cost < 1.5).sum()) == (14, 11)
    free = placebos.mean_weeks[placebos.cost == 0]
    assert np.ptp(free) > 25 and (free > 10).mean() > 0.5


def four_placebo_intervals_lie_below_the_truth(coverage, table):
    assert coverage.tolist() == [20, 4, 0]
    assert robustness.counts(table)["shuffles"] == 7


def the_bound_by_hand_is_the_librarys(bound_check, gap, bias_bound):
    np.testing.assert_allclose(bound_check["by hand"], bound_check["library"])
    assert 0.4 < bias_bound / gap < 0.5


def a_modest_confounder_could_reverse_the_ranking(
    sensitivity, robustness_value, interval_value, explained_share, gap, residual_sd
):
    assert sensitivity.bias(robustness_value, robustness_value) == approx(gap)
    assert round(robustness_value, 3) == 0.053 and round(interval_value, 3) == 0.017
    assert round(explained_share, 2) == 0.19
    assert round(gap, -2) == 2400 and round(gap / residual_sd, 2) == 0.16
