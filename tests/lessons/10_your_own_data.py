"""What notebook 10 says about the Job Corps example."""

import numpy as np
import pandas as pd

from cpl_lib.app import own_data
from cpl_lib.practice.search.adaptive.criterion import CORRECTION_CRITICAL_VALUE
from cpl_lib.results.curves import nearly_best_doses, nearly_best_margin

STATUS_QUO, CONSTANT = "gain over the status quo", "gain over the best constant dose"


def long_spells_are_rare_and_left_out(data, all_trainees):
    assert data.hours.max() <= 2500 and 0.85 < len(data) / len(all_trainees) < 1


def the_rule_gives_everybody_about_960_hours(fit, data):
    doses = fit.predict(data)
    assert np.ptp(doses) == 0 and round(doses[0], -1) == 960
    assert abs(doses[0] - data.hours.mean()) < 20


def the_columns_are_balanced_and_the_dose_is_common(fit):
    assert (fit.balance().abs() < 0.1).all(axis=None) and not fit.warnings
    assert "**no evidence**" in own_data.tailoring_of(fit)


def the_gain_over_the_status_quo_is_borderline(fit):
    gain = fit.value.loc[STATUS_QUO]
    assert round(gain.estimate, 1) == 3.0 and round(gain.low, 1) == 0.5
    assert "**borderline evidence** that the rule does better" in own_data.reading_of(fit)


def there_is_no_evidence_for_tailoring_and_the_negative_gain_is_explained(fit):
    assert fit.value.estimate[CONSTANT] < 0 < fit.value.high[CONSTANT]
    said = own_data.reading_of(fit)
    assert "**no evidence**" in said and "Why a gain can be negative" in said
    assert "Every fold's rule is a constant dose" in own_data.tailoring_of(fit)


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


def the_rules_dose_is_near_the_peak_of_each_predicted_curve(fit):
    typical = pd.DataFrame({"age": [16, 18, 21], "hgrd": [9, 10, 11]})
    curves = fit.curves(typical, list(range(60, 2500, 50)))
    peaks = curves.max(axis=1)
    assert np.ptp(peaks) > 5 and (peaks - curves[960] < 1).all()
    np.testing.assert_array_equal(np.round(nearly_best_doses(fit), -2), [[500, 1400]])
    assert round(nearly_best_margin(fit), 1) == 2.2


def the_refits_are_flat_but_their_level_varies(stability, fit):
    lines = [line.get_ydata() for line in stability.axes[0].lines]
    assert all(np.ptp(line) == 0 for line in lines)
    assert [rule.k for rule in fit.evaluation.policies] == [0, 0, 0]
    levels = pd.Series([line[0] for line in lines])
    assert (round(levels.min(), -2), round(levels.max(), -2)) == (600, 1200)


def one_folds_rule_coincides_with_the_learned_rule(fold_hours, fit, data):
    assert len(fold_hours) == 3 and fold_hours.count(round(fit.predict(data)[0])) == 1


def the_smaller_bandwidths_look_better_in_sample_and_worse_once_penalised(fit):
    assert (fit.grid.groupby("h").welfare.nunique() == 1).all()
    by_h = fit.grid.groupby("h").first()
    assert by_h.welfare.idxmin() == by_h.penalized_welfare.idxmax() == 1


def the_band_is_wider_where_doses_are_rare(curve):
    assert curve.se.loc[2000:].mean() > curve.se.loc[500:1500].mean()


def the_curve_is_nearly_flat_in_the_middle_and_its_dip_is_within_the_band(curve):
    middle = curve.loc[400:1300]
    assert np.ptp(middle.estimate) < 2.5
    assert curve.estimate.drop(middle.index).max() < middle.estimate.min()
    dip = middle.estimate.idxmin()
    assert abs(dip - 700) < 100 and middle.high[dip] > curve.estimate.max()


def the_peak_of_the_curve_gives_the_largest_gain(three_gains):
    peak, as_if_fixed, held_out = three_gains.estimate
    assert peak > as_if_fixed and 0.3 < as_if_fixed - held_out < 0.7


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
