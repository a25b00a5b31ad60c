"""What the tour's text claims about its results."""

import numpy as np
import pandas as pd

from cpl_lib.course import example


def the_code_shown_draws_the_librarys_data(data, library_data, same_data):
    pd.testing.assert_frame_equal(data, library_data, check_exact=True)
    assert (same_data["rows that differ"] == 0).all()


def the_best_rule_has_a_welfare_of_two(best_dose, skill_levels):
    assert np.isclose(example.welfare(best_dose(skill_levels)), 2)


def people_near_the_arch_earn_most(data, best_doses, own_earnings):
    near = np.abs(data.dose - best_doses) < 0.1
    assert own_earnings[near].mean() > own_earnings[~near].mean() + 1


def long_courses_look_better_than_they_are(by_dose, data):
    error = by_dose.earnings - by_dose.truth
    assert (error.iloc[:3] < -0.1).all() and (error.iloc[-3:] > 0.1).all()
    assert data.contacts[data.dose > 0.75].mean() > 0.1


def one_dose_cannot_suit_everybody(by_dose):
    assert by_dose.truth.max() < 1.4


def ipw_by_hand_agrees_with_the_library(terms_by_hand, terms_by_library):
    np.testing.assert_allclose(terms_by_hand, terms_by_library, atol=1e-9)
    assert abs(terms_by_hand.mean() - 2) < 2 * terms_by_hand.sem()


def a_small_bandwidth_is_noisy_and_a_large_one_biased(estimate, margin):
    assert margin.iloc[0] > 5 * margin.iloc[-1]
    assert 0.2 < abs(estimate.iloc[0] - 2) < margin.iloc[0]
    assert ((estimate + margin).iloc[-5:] < 2).all()


def the_standard_error_falls_as_the_root_of_the_bandwidth(margin):
    slope = np.polyfit(np.log(margin.index), np.log(margin), 1)[0]
    assert -0.6 < slope < -0.4


def one_segment_misses_the_arch_and_sixteen_fit_noise(regrets):
    assert (regrets[1] > 0.7).all()
    assert (regrets[4] < 0.2).all()
    assert (regrets[16] > regrets[4]).loc[[0.02, 0.2]].all()


def regret_is_lowest_inside_the_grid(regret_by_pair):
    assert len(regret_by_pair) == 25
    assert regret_by_pair.idxmin() == (0.2, 4)


def a_small_bandwidth_harms_a_flexible_rule_more(regrets):
    assert np.ptp(regrets[1]) < 0.03
    harm = regrets.loc[0.02] - regrets.loc[0.2]
    assert (harm.loc[2:] > 0.1).all() and harm[16] > harm[2]


def no_penalty_chooses_the_noisiest_pair(unpenalised, bandwidths, complexities):
    assert (unpenalised.h, unpenalised.k) == (min(bandwidths), max(complexities))


def the_penalty_chooses_a_simpler_and_better_rule(penalised, choices, constant_regret):
    regret = choices["true regret"]
    assert penalised.k == 2
    assert regret["penalised welfare"] < regret["no penalty"] / 2
    assert regret.max() < constant_regret / 3


def the_penalised_fit_includes_our_boundary_correction(penalised):
    assert penalised.settings.end_correction


def the_default_chooses_the_plug_in_rule(fit, default_regret, choices):
    assert fit.h == 1
    assert default_regret < choices["true regret"]["penalised welfare"]


def the_defaults_interval_contains_the_true_welfare(fit):
    welfare = fit.value.loc["welfare"]
    assert welfare.low < example.welfare(fit.policy) < welfare.high
