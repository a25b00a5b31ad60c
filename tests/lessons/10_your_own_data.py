"""What notebook 10 says about the Job Corps example."""

import numpy as np
import pandas as pd

from cpl_lib.app import own_data
from cpl_lib.practice.search.adaptive.criterion import CORRECTION_CRITICAL_VALUE

STATUS_QUO, CONSTANT = "gain over the status quo", "gain over the best constant dose"


def long_spells_are_rare_and_left_out(data, all_trainees):
    assert data.hours.max() <= 2500 and 0.85 < len(data) / len(all_trainees) < 1


def the_rule_gives_everybody_about_840_hours(fit, data):
    doses = fit.predict(data)
    assert np.ptp(doses) == 0 and round(doses[0], -1) == 840 and doses[0] < data.hours.mean()


def the_gain_over_the_status_quo_is_borderline(fit):
    gain = fit.value.loc[STATUS_QUO]
    assert round(gain.estimate, 1) == 2.8 and round(gain.low, 1) == 0.2
    assert "**borderline evidence** that the rule does better" in own_data.reading_of(fit)


def there_is_no_evidence_for_tailoring_and_the_negative_gain_is_explained(fit):
    assert fit.value.estimate[CONSTANT] < 0 < fit.value.high[CONSTANT]
    said = own_data.reading_of(fit)
    assert "**no evidence**" in said and "Why a gain can be negative" in said


def the_default_is_a_plug_in_rule_valued_at_a_small_bandwidth(fit):
    assert (fit.search, fit.h, fit.k) == ("adaptive", 1, 0)
    assert fit.evaluation.window < 0.2 and CORRECTION_CRITICAL_VALUE == 2.5


def at_a_bandwidth_of_one_the_weights_do_not_depend_on_the_dose(fit):
    weights = [fit.choice.scores.weights(dose, 1.0) for dose in (0.1, 0.9)]
    np.testing.assert_allclose(*weights)


def no_group_differs_from_the_whole_sample(fit):
    overall = fit.value.estimate[STATUS_QUO]
    for column in ("age", "hgrd"):
        groups = fit.groups(column)
        assert (groups.low < overall).all() and (overall < groups.high).all()


def the_predicted_curves_share_one_broad_peak(fit):
    typical = pd.DataFrame({"age": [16, 18, 21], "hgrd": [9, 10, 11]})
    curves = fit.curves(typical, list(range(100, 2500, 50)))
    peaks = curves.max(axis=1)
    assert np.ptp(curves.idxmax(axis=1)) <= 100 and np.ptp(peaks) > 5
    assert (peaks - curves.loc[:, 500:1300].min(axis=1) < 2).all()


def the_refits_are_flat_but_their_level_varies(stability, fit):
    lines = [line.get_ydata() for line in stability.axes[0].lines]
    assert all(np.ptp(line) == 0 for line in lines)
    assert [rule.k for rule in fit.evaluation.policies] == [0, 0, 0]
    levels = pd.Series([line[0] for line in lines])
    assert levels.between(750, 1200).mean() > 0.75 and levels.max() > 2400


def one_folds_rule_coincides_with_the_learned_rule(fold_hours, fit, data):
    assert len(fold_hours) == 3 and fold_hours.count(round(fit.predict(data)[0])) == 1


def the_best_rules_in_sample_are_the_worst_once_penalised(fit):
    grid = fit.grid
    for at in (grid.welfare.idxmax(), grid.penalized_welfare.idxmin()):
        assert grid.h[at] == grid.h.min() and grid.k[at] >= 8


def the_band_is_wider_where_doses_are_rare(curve):
    assert curve.se[curve.dose > 2000].mean() > curve.se[curve.dose.between(500, 1500)].mean()


def the_rule_lies_in_a_dip_between_two_peaks_of_the_curve(curve):
    first = curve.loc[curve.welfare[curve.dose < 750].idxmax()]
    second = curve.loc[curve.welfare.idxmax()]
    dip = curve.loc[curve.welfare[curve.dose.between(first.dose, second.dose)].idxmin()]
    assert round(first.dose, -2) == 500 and round(second.dose, -2) == 1000
    assert abs(dip.dose - 840) < 100
    for peak in (first, second):
        assert 2 < peak.welfare - dip.welfare < 1.96 * (peak.se + dip.se)


def the_peak_of_the_curve_gives_much_the_largest_gain(three_gains):
    peak, as_if_fixed, held_out = three_gains.estimate
    assert peak > 1.5 * held_out and 0 < held_out - as_if_fixed < 0.6


def the_two_intervals_end_on_either_side_of_zero(three_gains):
    _, as_if_fixed, held_out = three_gains.low
    assert -0.4 < as_if_fixed < 0 < held_out < 0.4


def our_curve_agrees_with_the_published_one(our_curve, published):
    ours = our_curve.set_index("dose").welfare[published.dose].to_numpy()
    gaps = (ours - published.welfare).abs()
    assert len(gaps) == 7 and (gaps < 1.96 * published.se).all()
    assert round(gaps.mean()) == 1 and gaps.max() < 3


def the_saved_files_hold_the_fitted_rule(doses, run, data):
    assert (doses["fit"] == doses["saved rule"]).all()
    written = pd.read_csv(run.out / "doses.csv").recommended_dose
    assert len(written) == len(data)
    np.testing.assert_allclose(written, doses["fit"], rtol=1e-4)
