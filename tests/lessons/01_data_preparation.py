"""What notebook 01 says of the JTPA data."""

import numpy as np
import pytest

from cpl_lib.replication import jtpa

PAPERS_ROWS = "the paper's rows and dose"


def the_three_cuts_leave_the_papers_sample(raw, remaining, data):
    assert raw.hour_train.min() >= 40
    assert raw[jtpa.COVARIATES + jtpa.CONTROLS].notna().all(axis=None)
    assert list(remaining.values())[-1] == len(data) == 2740


def the_cut_on_hours_removes_the_longest_courses(remaining, long_courses):
    removed = -np.diff(list(remaining.values()))
    assert removed[-1] > 10 * removed[:-1].max()
    assert long_courses["too_long"] == 369 == removed[-1] + 2
    assert round(long_courses["from_weeks"]) == 34
    assert round(long_courses["to_weeks"]) == 188


def the_size_and_shares_are_reproduced_but_not_the_means(statistics):
    is_mean = statistics.id.str.startswith("mean_")
    assert list(statistics.verdict[is_mean]) == ["not reproduced"] * 5
    assert set(statistics.verdict[~is_mean]) == {"reproduced"}


def the_dose_is_the_sum_of_six_services(data, hours):
    assert len(hours) == 6
    np.testing.assert_allclose(data[hours.index].sum(axis=1), data.hour_train)


def much_of_the_dose_is_outside_the_papers_definition(counts):
    assert round(counts["other_hours"]) == 43
    assert counts["no_classroom"] == 1166
    assert counts["a_week_of_classroom"] == 1550


def the_control_group_is_in_the_sample_and_earns_less(by_offer, characteristics):
    assert "D" not in characteristics
    assert by_offer.people["control group"] == 520
    assert by_offer.earnings["control group"] < by_offer.earnings["offered training"]


def the_slopes_by_hand_are_the_librarys(slope_check):
    np.testing.assert_allclose(slope_check["by hand"], slope_check["library"], atol=0.01)


def lock_in_could_explain_the_whole_negative_slope(slopes, counts):
    row = slopes.loc[PAPERS_ROWS]
    assert round(row["as recorded"]) == -128
    assert -row["as recorded"] == pytest.approx(counts["weekly_earnings"], rel=0.05)
    assert abs(row["lock-in removed"]) < row["its se"]


def the_offer_and_the_control_group_make_little_difference(slopes):
    others = slopes.loc[["the offer as a control", "no one from the control group"]]
    changes = (others - slopes.loc[PAPERS_ROWS])[["as recorded", "lock-in removed"]]
    assert changes.abs().max().max() < 0.6 * slopes.se[PAPERS_ROWS]


def lock_in_explains_under_half_for_the_dose_as_defined(slopes):
    row = slopes.loc["the dose as defined"]
    assert row["as recorded"] < slopes.loc[PAPERS_ROWS, "as recorded"]
    assert row["lock-in removed"] < row["as recorded"] / 2


def training_time_is_continuous_and_mostly_short(duration_shares, wider):
    assert len(duration_shares) > 1000
    assert round(100 * duration_shares.max()) == 1
    assert round(wider.weeks.median()) == 10
    people = np.histogram(wider.weeks, bins=5)[0]
    assert (np.diff(people) < 0).all()


def the_sample_by_hand_is_the_librarys(sample, net_earnings, unit_dose):
    np.testing.assert_allclose(sample.y, net_earnings)
    np.testing.assert_allclose(sample.t, unit_dose)


def the_sample_has_the_roles_and_scales_described(sample, characteristics):
    assert len(jtpa.CONTROLS) == 55
    assert characteristics.shape[1] == 58
    np.testing.assert_allclose(sample.x.min(axis=0), [0, 0, 0])
    np.testing.assert_allclose(sample.x.max(axis=0), [1, 1, 1])
    np.testing.assert_allclose(sample.z.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(sample.z.std(axis=0), 1, atol=1e-3)


def the_status_quo_is_about_eleven_weeks(net_earnings, data):
    assert round(net_earnings.mean(), -1) == 14_650
    assert round(data.weeks.mean()) == 11
