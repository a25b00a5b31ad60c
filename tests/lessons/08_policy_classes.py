"""What the text of notebook 08 says, with tolerances for the results of local optimisation."""

import numpy as np
import pandas as pd
from pytest import approx

from cpl_lib.simulation.designs import DESIGNS


def the_code_shown_simulates_the_librarys_designs(draw, seed, relative_regret, separable_fit):
    for name in ("step", "index", "tiers", "ridge"):
        expected = DESIGNS[name].draw(500, seed)
        np.testing.assert_allclose(draw(name, 500)[expected.columns], expected, atol=1e-9)
    step = DESIGNS["step"]
    expected = step.regret(separable_fit.policy) / step.constant_regret
    assert relative_regret("step", separable_fit) == approx(expected)


def the_default_search_chooses_plug_in_rules(
    separable_fit, index_fit, kinked_fit, network_fit, chosen_fit
):
    for fit in (separable_fit, index_fit, kinked_fit, network_fit, chosen_fit):
        assert fit.search == "adaptive" and fit.h == 1


def the_separable_rule_never_falls_and_follows_the_step(separable_fit, along_x1, best_dose):
    doses = separable_fit.predict(along_x1)
    assert separable_fit.k == 8
    assert np.diff(doses).min() > -1e-9
    assert np.abs(doses - best_dose("step", along_x1)).max() < 0.07


def the_index_has_about_the_right_direction(index_fit, beta):
    assert beta[1] / beta[0] == approx(-0.6, abs=0.1)
    steps = np.linspace(-0.4, 0.4, 9)
    band = pd.DataFrame({"x1": 0.5 - beta[1] * steps, "x2": 0.5 + beta[0] * steps})
    assert np.ptp(index_fit.predict(band)) < 1e-6


def the_learned_rule_has_one_kink_too_many(kinks):
    first, second, third = kinks.x1
    assert 0.2 < first < 0.3 < second < 0.4
    assert third == approx(0.55, abs=0.05)


def one_layer_follows_the_ridge(network_fit, square, best_dose):
    assert network_fit.k == 1
    errors = network_fit.predict(square) - best_dose("ridge", square)
    assert np.abs(errors).mean() < 0.03


def deep_networks_need_large_bandwidths(depths):
    assert depths.VC[1] == np.ceil(17 * np.log(17))  # 17 weights
    assert depths["smallest h"][3] > 0.4


def each_class_does_well_on_a_design_that_suits_it(example_regrets):
    assert example_regrets.between(0, 0.06).all()
    assert example_regrets.idxmax() == "single index, on index"


def the_best_dose_jumps_between_two_peaks(two_peaks, dose_grid):
    for x1, peak in ((0.4, 0.2), (0.6, 0.8)):
        curve = two_peaks(dose_grid, pd.Series({"x1": x1, "x2": 0.5}))
        assert dose_grid[curve.argmax()] == approx(peak)
        assert curve[50] < 0.2 * curve.max()


def the_additive_rule_ignores_x2_and_gives_a_quarter_the_wrong_peak(trial, trial_fits):
    doses = trial_fits["Additive"].predict(trial)
    assert doses == approx(trial_fits["Additive"].predict(trial.assign(x2=0.5)), abs=0.01)
    assert doses[trial.x1 < 0.45].max() < 0.3 and doses[trial.x1 > 0.6].min() > 0.7
    assert np.mean(np.abs(doses - 0.5) < 0.15) < 0.05
    assert np.mean((doses > 0.5) != (trial.x1 > trial.x2)) == approx(0.25, abs=0.03)


def the_classes_that_jump_have_far_less_regret(trial_regrets):
    assert trial_regrets["Additive"] > 0.25
    assert trial_regrets["Switching"] < 0.005 < trial_regrets["Tree"] < 0.03


def the_switching_rule_jumps_along_the_diagonal(trial, trial_fits):
    agreement = {
        name: np.mean((fit.predict(trial) > 0.5) == (trial.x1 > trial.x2))
        for name, fit in trial_fits.items()
    }
    assert agreement["Switching"] > 0.97 > agreement["Tree"] > 0.85


def the_data_choose_interactions_for_the_ridge(chosen_fit, relative_regret):
    welfare = chosen_fit.classes.penalized_welfare
    assert type(chosen_fit.policy.policy_class).__name__ == "Interacting"
    assert welfare["Interacting"] > welfare["SingleIndex"] + 0.02
    assert welfare["SingleIndex"] > welfare[["Additive", "Separable"]].max() + 0.05
    assert relative_regret("ridge", chosen_fit) < 0.05


def every_class_works_with_both_penalties(penalty_regrets, example_regrets):
    assert penalty_regrets.shape == (4, 2)
    assert (penalty_regrets < 0.25).all(axis=None)
    assert (penalty_regrets > example_regrets["separable, on step"]).all(axis=None)


def every_variant_chooses_a_linear_rule_with_similar_regret(variant_table, variant_regrets):
    assert variant_table.k.eq(1).all()
    assert variant_regrets.between(0.09, 0.16).all()


def the_choice_of_k_is_clear_but_bandwidths_nearly_tie(variant_fits):
    gaps = []
    for fit in variant_fits.values():
        welfare = fit.grid.penalized_welfare
        assert welfare[fit.grid.k == 1].max() > welfare[fit.grid.k > 1].max() + 0.01
        gaps.append(np.ptp(welfare.nlargest(2)))
    assert min(gaps) < 0.005


def a_separable_rule_has_a_large_approximation_error_on_the_ridge(unit_square, best_dose):
    people = unit_square(17, 17)
    best = best_dose("ridge", people).reshape(17, 17)
    closest = best.mean(axis=0) + best.mean(axis=1)[:, None] - best.mean()
    assert np.var(best - closest) > 0.5 * np.var(best)


def an_outcome_model_reduces_the_noise_even_with_a_known_density(variant_table):
    noise = variant_table["sd of the score"]
    assert noise.filter(like="DR").max() < 0.9 * noise.filter(like="IPW").min()


def the_rademacher_penalty_is_smaller_on_the_whole_sample(variant_fits):
    by_fold = variant_fits["IPW, estimated f"].grid.set_index(["h", "k"]).rademacher
    for name in ("IPW, known f and B", "IPW, known f"):
        whole = variant_fits[name].grid.set_index(["h", "k"]).rademacher
        assert (whole / by_fold).dropna().max() < 1
