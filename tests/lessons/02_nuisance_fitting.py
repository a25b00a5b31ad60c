"""What the text of notebook 02 claims."""

import numpy as np
from pytest import approx

from cpl_lib.replication import CommonScore

BOTH_WRONG = "wrong f, wrong m"


def the_linear_model_recommends_an_end_although_welfare_peaks_inside(doses, plug_in, truth):
    assert doses[plug_in.argmax()] in (0, 1)
    assert 0.3 < doses[truth.argmax()] < 0.8


def one_right_nuisance_is_enough(accuracy):
    in_standard_errors = accuracy["mean |error|"] / accuracy["mean s.e."]
    assert in_standard_errors.drop(BOTH_WRONG).max() < 1.5
    assert in_standard_errors[BOTH_WRONG] > 10


def residuals_are_too_small_on_the_training_rows(residuals, training):
    assert residuals[training].std() < 0.65 * residuals[~training].std()


def the_outcome_model_by_hand_is_the_librarys(m_hat, nuisances):
    np.testing.assert_allclose(m_hat, nuisances.curves, atol=1e-9)


def the_density_by_hand_is_within_two_percent_of_the_librarys(f_hat, nuisances):
    assert np.abs(f_hat / nuisances.density - 1).mean() < 0.02


def the_score_by_hand_is_the_librarys(welfare, score, scores, doses, h, y, t, nuisances, m_hat):
    np.testing.assert_allclose(welfare["by hand"], welfare["library"], atol=1e-9)
    for dose, m in zip(doses, m_hat.T):
        by_hand = score(dose, h, y, t, nuisances.density, m)
        np.testing.assert_allclose(by_hand, scores.at(dose, h), atol=1e-9)


def the_correction_removes_about_three_quarters_of_the_error(error_summary):
    mean_error = error_summary["mean |error|"]
    assert 0.2 < mean_error["score"] / mean_error["plug-in"] < 0.3


def about_half_of_the_models_error_remains_at_each_end(errors):
    ends = errors.iloc[[0, -1]]
    assert (ends.score / ends["plug-in"]).between(0.35, 0.65).all()
    assert ends.score.min() > errors.score.iloc[4:-4].abs().max()


def true_welfare_is_near_zero_at_both_ends(truth):
    assert np.abs(truth[[0, -1]]).max() < 0.15 * truth.max()


def training_lasts_from_1_to_34_weeks(weeks):
    assert (round(weeks.min()), round(weeks.max())) == (1, 34)


def a_week_goes_with_about_320_dollars_less(regression):
    assert regression.coefficient["weeks"] == approx(-320, abs=10)


def weighting_flattens_the_distribution_of_the_dose(weeks, fitted):
    observed = np.histogram(weeks, 4)[0]
    weighted = np.histogram(weeks, 4, weights=1 / fitted.density)[0]
    assert observed[0] > 4 * observed[-1]
    assert weighted.max() < 1.5 * weighted.min()


def the_weights_are_a_tenth_too_large_and_seldom_at_their_limit(quality):
    assert quality["mean_inverse_density"] == approx(1.1, abs=0.03)
    assert quality["floored_share"] < 0.005


def the_residuals_are_nearly_as_variable_as_earnings(quality, real):
    assert quality["outcome_r2"] == approx(0.18, abs=0.005)
    assert real.residuals.std() / real.y.std() == approx(0.9, abs=0.02)


def welfare_is_highest_at_one_week_and_lowest_near_27(curve):
    assert curve.dose[curve.welfare.idxmax()] == approx(1)
    assert curve.dose[curve.welfare.idxmin()] == approx(27, abs=1)


def the_band_is_wider_at_long_courses(curve):
    assert curve.se[curve.dose > 25].min() > 2 * curve.se[curve.dose < 8].max()


def the_band_at_one_week_is_570_dollars_with_half_the_weight(margin, one_week, h, sample):
    assert margin[0] == approx(570, abs=10)
    assert one_week["half-width"]["as above"] == approx(margin[0], rel=0.001)
    assert one_week["mean weight"]["as above"] == approx(0.5, abs=0.05)
    assert h * sample.scales.treatment.width == approx(8.2, abs=0.05)


def notebook_7b_has_full_weights_and_twice_the_margin(raw, run, sample, h_7b, margin):
    common = CommonScore.of(raw, workers=run.workers)
    one_week = common.value(1)
    estimator = common.evaluation_score
    assert len(common.data) == sample.n
    assert estimator.scores.kernel == "epanechnikov"
    assert estimator.h == approx(h_7b)
    assert common.bandwidth == approx(3.5, abs=0.05)
    assert estimator.weights(common.unit(1)).mean() == approx(1, abs=0.1)
    assert 1.96 * one_week["se"] == approx(1160, abs=20)
    assert 1.96 * one_week["se"] == approx(2 * margin[0], rel=0.1)
    assert 1.96 * one_week["gain_se"] == approx(1000, abs=20)


def renormalising_explains_most_of_the_wider_interval(one_week):
    as_above, renormalised, like_7b = one_week["half-width"]
    assert 1.7 < renormalised / as_above < 2
    assert renormalised - as_above > like_7b - renormalised > 0
    assert 1160 < like_7b < 1.1 * 1160
    assert one_week["mean weight"].iloc[1:].between(0.9, 1.15).all()
