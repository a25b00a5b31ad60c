"""What notebook 06 says of the published computation."""

import numpy as np
import pytest

from cpl_lib import method
from cpl_lib.replication import published


def the_lower_limit_on_the_density_binds_for_half(share_at_limit, program):
    assert round(share_at_limit, 2) == 0.5
    assert program.density.min() == 0.008


def the_doses_by_hand_are_the_librarys(doses_by_hand, doses):
    np.testing.assert_allclose(doses_by_hand, doses)


def each_dose_stays_or_moves_down_by_at_most_h(doses, program, h, cost):
    assert round(np.mean(doses == program.t), 2) == 0.43
    assert (program.slope < cost).all()
    assert (doses <= program.t).all()
    assert (program.t - doses).max() == pytest.approx(h)


def the_rule_by_hand_is_the_librarys(assigned):
    np.testing.assert_allclose(assigned["by hand"], assigned["library"], atol=1e-6)


def the_rule_is_within_h_of_a_regression_of_the_observed_dose(assigned, data, h):
    assert (assigned["library"] - assigned["fit to T"]).abs().max() < h
    assert assigned["fit to T"].mean() == pytest.approx(data.weeks.mean())


def the_rule_drops_where_the_most_educated_trained_less(by_education):
    up_to_15 = by_education.loc[:15]
    from_16 = by_education.loc[16:]
    assert (up_to_15.assigned.round() == 11).all()
    assert from_16.assigned.max() < 10
    assert from_16.observed.max() < up_to_15.observed.min()
    assert round(from_16.people.sum() / by_education.people.sum(), 2) == 0.05


def earnings_hardly_move_the_rule(placebos):
    assert round(placebos.loc["shuffled", "largest change (weeks)"], 2) == 0.02
    assert (placebos.loc["negated"].round(2) == 0.1).all()


def the_objective_is_the_sum_of_the_positive_residuals(objective, data, residuals, program, h):
    assert objective > 4e6 > 50 * data.earnings.max()
    positive_part = np.mean(np.maximum(residuals, 0) / (h * program.density))
    assert objective == pytest.approx(positive_part, rel=0.01)


def the_plotted_ends_by_hand_are_the_librarys(ends_check, stretch):
    assert stretch == pytest.approx(7 / 11)
    np.testing.assert_allclose(ends_check["by hand"], ends_check["library"])


def the_exact_optimum_matches_the_saved_colour_bar(colour_bar):
    fitted, plotted, observed, saved = colour_bar.to_numpy()
    assert np.abs(plotted - saved).max() < 0.0011
    assert np.abs(observed - saved).min() > 0.03
    assert round(fitted[0], 1) == 5.4
    assert round(plotted[0], 1) == 2.8


def both_ends_come_from_the_rademacher_rule(holdout_rule, ends_of, plotted_ends):
    least, most = ends_of(published.as_plotted(holdout_rule))
    assert plotted_ends[0] < least < most < plotted_ends[1]


def the_bias_bound_falls_because_the_kernel_integrates_to_pi(bias):
    assert bias.r == 1
    assert bias(0.19) < bias(0.1)
    for h in (0.1, 0.19):
        integral = (np.pi - 1) * (1 - h) + (h - 1 / 100)
        assert bias(h) == pytest.approx(bias.V / (2 * np.pi) * integral, rel=0.02)


def the_objective_and_its_penalty_are_proportional_to_one_over_h(grid):
    for term in (grid.welfare, grid.rademacher):
        assert term.min() > 1e6
        np.testing.assert_allclose(term * grid.h, np.mean(term * grid.h), rtol=0.02)
    assert (grid.penalized_welfare < 0.1 * grid.welfare).all()


def the_smallest_bandwidth_is_chosen(grid, chosen_h):
    assert chosen_h == grid.h.min()
    assert grid.groupby("h").penalized_welfare.mean().is_monotonic_decreasing


def simulation_noise_decides_k(spread_over_k, chosen_k, program, doses, rule):
    assert spread_over_k[["objective", "τ"]].max() < 1
    assert spread_over_k["Rademacher penalty"] > 2000
    assert round(program.tie(doses, rule), -1) == 20
    assert chosen_k == 3


def the_saved_q_agrees_only_without_the_bias_term(saved_q):
    assert (saved_q["gap with"] > 4).all()
    assert saved_q["gap without"].between(1, 1.5).all()


def a_handful_of_test_rows_decide_the_holdout_k(holdout_grid, test):
    assert len(test.y) == 548
    assert holdout_grid[holdout_grid.h <= 0.1].rows_within_h.max() == 11
    for h in (0.05, 0.1):
        assert method.best_cell(holdout_grid[holdout_grid.h == h])[1] == 3


def the_papers_averages_are_nearest_the_observed_ones(averages):
    paper, ours, observed = averages.to_numpy()
    assert np.abs(ours - paper).max() < 0.06
    assert (np.abs(observed - paper) < np.abs(ours - paper)).all()
