"""What notebook 5's text claims about its results."""

import numpy as np
import pandas as pd

from cpl_lib.course import example
from cpl_lib.support import places


def the_optimism_grows_with_k(smallest_h):
    by_k = smallest_h.set_index("k")
    assert by_k.welfare.is_monotonic_increasing
    assert by_k.truth.idxmax() in (2, 4, 8)
    optimism = by_k.welfare - by_k.truth
    assert (optimism > 0).all() and optimism.loc[2:].is_monotonic_increasing


def the_rademacher_penalty_by_hand_is_the_librarys(line_penalty):
    np.testing.assert_allclose(line_penalty["by hand"], line_penalty["library"], rtol=0.02)


def penalised_welfare_by_hand_is_the_librarys(grid, chosen, rademacher_choice):
    np.testing.assert_allclose(grid.Q, chosen.grid.penalized_welfare)
    np.testing.assert_allclose(rademacher_choice["by hand"], rademacher_choice["library"])


def the_noise_penalties_grow_as_h_falls_and_k_rises(grid):
    for name in ("rademacher", "tau"):
        table = grid.pivot(index="h", columns="k", values=name).to_numpy()
        assert (np.diff(table, axis=0) < 0).all() and (np.diff(table, axis=1) > 0).all()
    assert (grid.tau < grid.rademacher).all()


def the_bias_term_grows_with_h_alone(grid):
    table = grid.pivot(index="h", columns="k", values="bias").to_numpy()
    assert (np.diff(table, axis=0) > 0).all() and (np.diff(table, axis=1) == 0).all()


def the_choice_beats_the_naive_one_but_is_simpler_than_the_best(three_choices, grid):
    naive, chosen, best = three_choices.itertuples()
    assert best.regret < chosen.regret < naive.regret / 2
    assert chosen.k == 2 < best.k
    assert grid.h.min() < chosen.h < grid.h.max()


def penalised_welfare_is_a_loose_lower_bound(slack):
    assert (slack > 0).all() and slack.mean() > 0.5


def the_holdout_criterion_by_hand_is_the_librarys(held_Q, by_holdout, holdout_choice):
    np.testing.assert_allclose(list(held_Q.values()), by_holdout.grid.penalized_welfare)
    np.testing.assert_allclose(holdout_choice["by hand"], holdout_choice["library"])


def both_penalties_find_the_arch(chosen, by_holdout):
    assert max(example.regret(each.policy) for each in (chosen, by_holdout)) < 0.15
    assert by_holdout.k >= 4 * chosen.k
    assert 0 < example.regret(chosen.policy) - example.regret(by_holdout.policy) < 0.05


def the_holdout_choice_varies_more_in_the_stored_simulations():
    simulations = pd.read_csv(places.STUDIES / "rivals.csv")
    spread = simulations.groupby(["design", "n", "model"])
    for parameter in "hk":
        names = [f"holdout_{parameter}", f"rademacher_{parameter}"]
        holdout, rademacher = spread[names].agg(lambda each: np.log(each).std()).mean()
        assert holdout > rademacher


def jtpa_narrowly_chooses_a_wide_bandwidth_and_the_simplest_class(fit, top_two, lead):
    assert fit.k == 1 and round(fit.bandwidth) == 15
    assert lead < 100 and top_two.h.iloc[1] != fit.h


def every_run_gives_everybody_the_shortest_course(runs, data, choices):
    assert data.weeks.min() == 1 and choices["h (weeks)"].nunique() > 1
    for each in runs.values():
        np.testing.assert_allclose(each.predict(data), 1, atol=0.01)


def our_correction_favours_a_smaller_bandwidth(runs):
    rademacher, corrected, holdout, holdout_corrected = runs.values()
    assert (corrected.grid.bias_bound > rademacher.grid.bias_bound).all()
    assert corrected.h < rademacher.h and holdout_corrected.h <= holdout.h


def one_week_is_the_best_constant_dose(curve):
    assert curve.dose[curve.welfare.idxmax()] == 1


def more_segments_add_only_to_the_penalty(smallest_and_largest_k):
    added = smallest_and_largest_k.diff().iloc[-1]
    assert abs(added.welfare) < 1 and added.rademacher > 1000


def the_band_at_one_week_is_narrower_than_notebook_7bs(margin, one_week, data):
    assert abs(margin[0] - 500) < 25 and abs(one_week["half-width"].iloc[0] - margin[0]) < 1
    stored = pd.read_csv(places.STUDIES / "specifications.csv", index_col="name")
    in_7b = stored.loc["rademacher: baseline"]
    assert in_7b.held_out_weeks == 1 and in_7b.rows == len(data)
    assert abs(in_7b.high - in_7b.welfare - 1160) < 10
    assert round(2 * data.weeks.std() * len(data) ** -0.2, 1) == 3.5


def renormalising_closes_more_than_half_of_the_gap(one_week):
    as_above, renormalised, _ = one_week["half-width"]
    assert 1.7 < renormalised / as_above < 2
    assert renormalised > (as_above + 1160) / 2
    np.testing.assert_allclose(one_week["mean weight"], [0.5, 1, 1], atol=0.1)


def the_second_step_matters_more_than_in_notebook_2_and_ends_at_the_same_row(one_week):
    _, renormalised, like_7b = one_week["half-width"]
    assert renormalised < 1000  # notebook 2's table has 1,030 and 1,240
    assert abs(like_7b - 1240) < 10
