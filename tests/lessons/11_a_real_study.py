"""What notebook 11 says about its simulated study of tutoring."""

import numpy as np
import pandas as pd

from cpl_lib.course import tutoring

STATUS_QUO, CONSTANT = "gain over the status quo", "gain over the best constant dose"


def the_visible_simulation_is_the_librarys(survey, library_survey, draw_pupils, expected_score):
    assert survey.equals(library_survey) and survey.school.nunique() == 80
    pd.testing.assert_frame_equal(draw_pupils(40, 30, 3, 0.97), tutoring.draw(40, 30, 3, 0.97))
    welfare = np.average(expected_score(14, survey), weights=survey.weight)
    assert np.isclose(welfare, tutoring.welfare(14, survey))


def support_is_a_confounder_and_the_best_dose_is_unrelated_to_hours(population, best_hours):
    assert population.support.corr(population.hours) > 0.1
    assert population.support.corr(population.score) > 0.1
    assert abs(best_hours(population).corr(population.hours)) < 0.03


def the_rule_is_a_plug_in_rule_that_spends_the_budget(fit, pupils):
    doses = fit.predict(pupils)
    assert fit.h == 1 and doses.min() >= 4
    assert 13.95 < np.average(doses, weights=pupils.weight) < 14.001
    assert round(np.average(pupils.hours, weights=pupils.weight), 1) == 19.5


def the_rule_favours_low_prior_scores_and_the_hills(fit, pupils):
    doses = pd.Series(fit.predict(pupils))
    assert doses.corr(pupils.prior) < -0.5
    assert doses.groupby(pupils.region).mean().idxmax() == "hills"


def the_gain_is_positive_but_borderline(fit):
    gain = fit.value.loc[STATUS_QUO]
    assert -0.2 < gain.low < 0 and gain.estimate > 1.65 * gain.se
    assert 0 < fit.value.estimate[CONSTANT] < 1.64 * fit.value.se[CONSTANT]


def the_lowest_quartile_gets_most_and_has_the_only_significant_gain(groups, fit):
    assert list(groups.dose.iloc[[0, -1]].round()) == [20, 8]
    assert groups.estimate.argmax() == 0 and list(groups.low > 0) == [True, False, False, False]
    overall = fit.value.estimate[STATUS_QUO]
    assert (groups.low < overall).all() and (overall < groups.high).all()


def the_lowest_and_highest_quartiles_now_get_about_20_hours(pupils):
    quartile = pd.qcut(pupils.prior, 4, labels=False)
    for group in (pupils[quartile == 0], pupils[quartile == 3]):
        assert abs(np.average(group.hours, weights=group.weight) - 20) < 1


def extra_hours_have_diminishing_returns(extra_gain, fit):
    assert 0 < extra_gain / 6 < fit.shadow_price and round(fit.shadow_price, 2) == 0.37


def the_weights_restore_the_rural_share(rural_share):
    assert np.allclose([rural_share["unweighted"], rural_share["weighted"]], [0.5, 0.2])


def clustering_more_than_triples_the_standard_error(errors):
    assert np.isclose(errors["clustered, by hand"], errors["clustered, library"], rtol=1e-5)
    assert errors["clustered, by hand"] > 3 * errors["ignoring the schools"]


def the_draft_has_overlap_but_no_significant_gain(draft_value, draft, pupils):
    assert set(draft(pupils)) == {20, 8}
    gains = draft_value.loc[[STATUS_QUO, CONSTANT]]
    assert (gains.low < 0).all() and (gains.high > 0).all()
    assert draft_value.unsupported["welfare"] < 0.005
    assert 1 / 7.5 < draft_value.effective_n["welfare"] / len(pupils) < 1 / 6.5


def the_learned_rule_is_truly_better(decision, population):
    assert len(population) == 40_000
    assert round(decision.truth["learned rule"], 1) == 0.7 and abs(decision.truth["draft"]) < 0.1


def each_interval_contains_its_truth_and_both_estimates(decision):
    assert decision.truth.between(decision.low, decision.high).all()
    assert decision.low.max() < decision.estimate.min()
    assert decision.estimate.max() < decision.high.min()


def the_paired_comparison_finds_the_learned_rule_better(paired, decision):
    (gain,) = paired.itertuples()
    assert 0 < gain.low < decision.truth["learned rule"] - decision.truth["draft"] < gain.high


def a_weak_confounder_widens_the_intervals_a_little(sensitivity, fit):
    widths = (sensitivity.high - sensitivity.low) / (fit.value.high - fit.value.low)
    assert widths.dropna().between(1.01, 1.15).all() and (sensitivity.to_blur == 0).all()
    assert round(sensitivity.robustness_value[STATUS_QUO], 2) == 0.09
