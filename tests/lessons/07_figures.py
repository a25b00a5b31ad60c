"""What notebook 07 says of the paper's figures and of the scorecard."""

import numpy as np
import pytest

from cpl_lib.method.selection import best_bandwidths
from cpl_lib.replication import exhibits, smoothness, verdicts
from cpl_lib.rules.plots import sweep

SHAPE_OF_A_CONSTANT = ["over_12_weeks_rare", "others_minor", "rules_similar"]


def _ids(card, computation, verdict):
    return set(card.id[(card.computation == computation) & (card.verdict == verdict)])


def _changes(exhibit, k):
    """How many weeks the dose moves over each covariate's range."""
    centre = np.median(exhibit.x, axis=0)
    return [np.ptp(exhibit.weeks(sweep(centre, covariate), k)) for covariate in range(3)]


def durations_become_rarer_as_they_grow(wider):
    people = np.histogram(wider.weeks, bins=5)[0]
    assert (np.diff(people) < 0).all()


def the_published_rules_are_near_11_weeks_and_drop_with_education(
    published_rademacher, published_holdout
):
    for exhibit in (published_rademacher, published_holdout):
        changes = {k: _changes(exhibit, k) for k in exhibit.rules}
        assert all(changes[k][0] > 1 for k in changes if k >= 2)
        assert all(max(each[1:]) < 1 for each in changes.values())
        assert max(changes, key=lambda k: changes[k][0]) == 4
        assert all(round(np.median(exhibit.weeks(k=k))) == 11 for k in exhibit.rules)
        assert np.ptp([exhibit.weeks(k=k).mean() for k in exhibit.rules]) < 0.005


def the_authors_axis_deepens_the_drop(published_rademacher):
    fitted = exhibits.extremes(published_rademacher.rule)
    plotted = exhibits.extremes(published_rademacher.as_plotted().rule)
    assert np.ptp(plotted) > np.ptp(fitted) + 1


def the_stated_welfare_peaks_at_one_week(stated_rademacher, stated_holdout, data):
    for exhibit in (stated_rademacher, stated_holdout):
        assert exhibit.curve.dose[exhibit.curve.welfare.idxmax()] == data.weeks.min() == 1


def the_stated_rademacher_rule_is_one_week_at_every_k(stated_rademacher):
    for k in stated_rademacher.rules:
        np.testing.assert_allclose(stated_rademacher.weeks(k=k), 1, atol=exhibits.FLAT)


def only_unchosen_holdout_rules_give_the_least_educated_more(stated_holdout):
    assert stated_holdout.shown_k == 1
    np.testing.assert_allclose(stated_holdout.weeks(), 1, atol=exhibits.FLAT)
    changes = [_changes(stated_holdout, k)[0] for k in stated_holdout.rules]
    assert sum(change > 1 for change in changes) >= 2


def the_two_computations_differ_by_about_ten_weeks(assigned_weeks):
    assert list(assigned_weeks.k) == [4, 5, 1, 1]
    assert list(assigned_weeks["mean"].round()) == [11, 11, 1, 1]


def the_published_choices_depend_on_the_seed_and_the_grid(published_choices):
    assert len(published_choices) == 7
    assert list(published_choices["Rademacher k"].agg(["min", "max"])) == [1, 9]
    assert list(published_choices["holdout k"].agg(["min", "max"])) == [1, 8]
    assert list(published_choices["Rademacher h"]) == [0.1] + [0.09] * 6


def the_stated_k_depends_on_the_seed_but_the_dose_stays_short(stated_by_seed):
    runs = stated_by_seed.round(1).sort_values("holdout k")
    assert runs.to_numpy().tolist() == [[1, 1]] * 4 + [[6, 5.6]]


def at_a_realistic_height_the_estimate_of_r_is_always_one(planted, real_height):
    assert real_height < 1
    assert (planted.loc[smoothness.KINKED] == 0).all()
    assert planted.loc[smoothness.SMOOTH, 1] == 0
    assert (planted.loc[smoothness.SMOOTH, [3, 10]] > 5).all()


def the_planted_curves_are_those_of_the_scorecard(curves, unit_dose):
    for name, curve in smoothness.CURVES.items():
        np.testing.assert_allclose(curves[name], curve(unit_dose))


def both_estimators_of_r_give_one_and_miss_the_smooth_curve(card):
    rows = card.set_index("id").loc[["r_hat", "r_hat_published"]]
    assert (rows.ours == "1").all()
    assert rows.note.str.contains(" 0 of 10 ").all()


def the_data_are_scored_as_described(card):
    means = {f"mean_{name}" for name in ("age", "male", "edu", "prevearn", "weekswrk")}
    assert _ids(card, "data", verdicts.NOT_REPRODUCED) == means | {"dose_as_defined"}
    assert _ids(card, "data", verdicts.NOT_DETERMINED) == {"earnings_window"}
    assert round(float(card.set_index("id").ours["dose_as_defined"])) == 57


def the_published_computation_is_scored_as_described(card):
    assert _ids(card, "published", verdicts.REPRODUCED) == {
        "mean_weeks_rademacher",
        "mean_weeks_holdout",
        "education_primary",
        *SHAPE_OF_A_CONSTANT,
        "colour_bar_bottom",
        "colour_bar_top",
    }
    failed = {"bandwidth_minor", "h_grows_with_k", "saved_q_0.1", "saved_q_0.19"}
    assert _ids(card, "published", verdicts.NOT_REPRODUCED) == failed
    undetermined = {"h_rademacher", "k_rademacher", "k_holdout", "r_hat_published"}
    assert _ids(card, "published", verdicts.NOT_DETERMINED) == undetermined
    assert _ids(card, "published", verdicts.NO_VERDICT) == {"h_holdout"}


def the_published_q_halves_over_h_and_the_best_h_is_constant(card, published_rademacher):
    assert float(card.set_index("id").ours["bandwidth_minor"]) == pytest.approx(50, abs=5)
    assert set(best_bandwidths(published_rademacher.grid).values()) == {0.1}


def the_stated_method_reproduces_nothing(card):
    assert not _ids(card, "stated", verdicts.REPRODUCED)
    constant = {f"{name}_stated" for name in SHAPE_OF_A_CONSTANT}
    assert constant <= _ids(card, "stated", verdicts.NOT_DETERMINED)
    assert _ids(card, "stated", verdicts.NO_VERDICT) == {"h_rademacher_stated", "h_holdout_stated"}


def only_the_published_settings_depart_from_the_text(card):
    rows = card[card.computation == "settings"].set_index("id")
    assert list(rows.paper[:5]) == list(rows.ours[:5])
    assert rows.ours["cost_rademacher"] == "100"
    assert float(rows.ours["grid_exponential"]) > float(rows.ours["grid_exponential_stated"]) == 1


def the_boundary_correction_changes_one_bandwidth_and_no_rule(stated_choices):
    assert list(stated_choices.bandwidth.round()) == [15, 10, 3, 3]
    np.testing.assert_allclose(stated_choices.weeks, 1, atol=1e-3)


def the_printed_range_of_frequencies_gives_an_absurd_v(v_by_range):
    assert list(np.log10(v_by_range).round()) == [57, 6, 5]


def subtracting_the_line_makes_v_seven_times_smaller(detrending_ratio):
    assert round(detrending_ratio) == 7
