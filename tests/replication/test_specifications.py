"""The common score, the list of specifications, and what is stored of it."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from cpl_lib.app import cli
from cpl_lib.replication import CommonScore, headline, jtpa, robustness, specifications
from cpl_lib.replication.common_score import held_out
from cpl_lib.replication.specifications import SMALL, Specification
from cpl_lib.support import places
from cpl_lib.support.workers import Workers


@pytest.fixture(scope="module")
def raw():
    """Earnings rise by 500 dollars a week, which is 300 after the cost."""
    people = jtpa.stand_in(1500)
    noise = np.random.default_rng(0).normal(0, 500, len(people))
    return people.assign(earnings=10_000 + 500 * people.hour_train / 40 + noise)


@pytest.fixture(scope="module")
def score(raw):
    return CommonScore.of(raw)


def kernel_centre(score, weeks):
    """The mean of the observed doses, weighted by an Epanechnikov kernel around `weeks`.

    The estimator's weights average one, so it estimates the earnings at this dose. That differs
    from `weeks` at an end of the range, and wherever the doses' density has a slope.
    """
    doses = score.data.weeks
    kernel = np.maximum(1 - ((doses - weeks) / score.bandwidth) ** 2, 0)
    return np.average(doses, weights=kernel)


def test_the_common_score_finds_a_planted_welfare(score):
    rows = score.references().set_index("name")
    for name, row in rows.iterrows():
        earnings = 10_000 + 500 * kernel_centre(score, row.held_out_weeks)
        assert abs(row.welfare - earnings + 200 * row.held_out_weeks) < 3.5 * row.se + 10, name
    assert rows.held_out_weeks["best constant"] > 28 and rows.gain["status quo"] == 0


@pytest.mark.slow
def test_a_placebo_cuts_the_link_and_gains_the_cost_that_it_saves(raw, score):
    chosen = [Specification("holdout"), Specification("holdout", shuffle=1)]
    table = specifications.run(chosen, raw, score, Workers(1), **SMALL)
    real, placebo = table.itertuples()
    assert real.mean_weeks > 25 and real.gain_low > 0 > real.cost_saved
    assert placebo.mean_weeks < 5 and placebo.kind == "placebo"
    truth = 200 * (score.data.weeks.mean() - placebo.held_out_weeks)
    assert placebo.cost_saved == pytest.approx(truth, abs=1)
    assert abs(placebo.gain - truth) < 3 * placebo.gain_se < 2 * truth  # on real earnings: -1.5×
    assert robustness.counts(table)["better"] == 1


def test_at_an_end_of_the_range_the_kernel_is_centred_inside_it(score):
    assert score.kernel_centre(1) == pytest.approx(1 + 3 / 8 * score.bandwidth, abs=0.2)


def test_each_reading_of_the_data_has_its_own_rows(raw):
    every = Specification().rows(raw)
    defined = Specification(dose="as defined", offer="required").rows(raw)
    expected = every.query("D == 1 and h1_bas + h1_ctos >= 40")
    assert 0 < len(defined) == len(expected) < len(every) / 2
    np.testing.assert_allclose(40 * defined.weeks, expected.h1_bas + expected.h1_ctos)
    assert list(defined.fold) == list(expected.fold)
    assert set(Specification(offer="controlled for").valued_on.controls) - set(jtpa.CONTROLS) == {
        "D"
    }
    assert (Specification(lock_in="removed").valued_on.rows(raw).earnings > every.earnings).all()
    assert Specification("holdout", cost=0, sample="up to 75 weeks").valued_on == Specification()


def test_the_headline_splits_a_planted_gain_into_cost_and_earnings(score):
    found = pd.concat([headline.compare(score), headline.plain(score, 2)])
    shortest = score.data.weeks.min()  # just over one week, and no dose leaves the range
    shorter = {headline.WEEK: score.data.weeks.mean() - shortest, headline.LEAD: 11 - shortest}
    for row in found[found.comparison.isin(shorter)].itertuples():
        weeks = shorter[row.comparison]
        assert row.cost_saved == pytest.approx(200 * weeks, abs=0.1)
        boundary_bias = 500 * 3 / 8 * score.bandwidth
        assert row.gain - row.cost_saved == pytest.approx(-500 * weeks + boundary_bias, rel=0.1)


def test_a_rules_lead_is_over_the_dose_that_is_named_and_not_the_best(score):
    for weeks in (5.0, 11.0):
        lead, margin = score.contrast(weeks, 11.0)
        assert lead.gap == pytest.approx(300 * (weeks - 11), abs=2 * margin + 1e-6) and margin < 400


def test_held_out_doses_follow_the_rows_in_any_order(score):
    class OwnDose:
        def predict(self, rows):
            return rows.weeks

    rows = score.data.query("weeks > 5").sort_values("earnings")
    np.testing.assert_array_equal(held_out(rows, lambda _: OwnDose()), rows.weeks)


def test_pooling_widens_the_interval_by_the_spread_of_the_scores():
    rows = pd.DataFrame({"gain": [6.0, 10.0, 14.0], "margin": 1.96 * 3, "cost_saved": 2.0})
    found = headline.pool(rows)
    assert (found.low, found.high) == pytest.approx((10 - 1.96 * 5, 10 + 1.96 * 5))
    assert headline.pool(rows.assign(gain=10.0)).high == pytest.approx(10 + 1.96 * 3)


@pytest.mark.slow
def test_no_rule_is_valued_on_a_person_who_fitted_it(raw, score, monkeypatch):
    seen, learn = [], specifications.choose

    def spy(chosen, rows, **further):
        seen.append(set(rows.fold))
        return learn(chosen, rows, **further)

    monkeypatch.setattr(specifications, "choose", spy)
    longer = Specification("holdout", sample="up to 75 weeks")
    specifications.run([longer], raw, score, Workers(1), **SMALL)
    assert seen == [{0, 1, 2}, {1, 2}, {0, 2}, {0, 1}]


def test_a_bandwidth_in_weeks_is_in_weeks(raw):
    chosen = replace(Specification("holdout"), h_in="weeks")
    fit = specifications.learn(chosen, jtpa.cut(raw)[:300], complexities=[1], effort=0.01)
    weeks = fit.grid.h * fit.sample.scales.treatment.width
    assert (weeks.min(), weeks.max()) == pytest.approx((0.1, 0.68), abs=0.002)
    assert not fit.grid.tau.any()


@pytest.mark.parametrize("change", [{}, {"estimator": "IPW"}, {"end_correction": True}], ids=str)
def test_the_core_and_learn_policy_choose_the_same_rule(change, raw):
    chosen, rows = Specification("holdout", **change), jtpa.cut(raw)[:400]
    core = specifications.choose(chosen, rows, **SMALL)
    toolkit = specifications.learn(chosen, rows, **SMALL)
    np.testing.assert_allclose(core.grid.penalized_welfare, toolkit.grid.penalized_welfare)
    np.testing.assert_allclose(core.predict(rows), toolkit.predict(rows))
    assert "holdout" in str(toolkit)


def test_a_specification_takes_the_arguments_of_learn_policy(raw, score):
    table = specifications.run([Specification("holdout")], raw, score, Workers(1), **SMALL)
    further = SMALL | {"evaluation_folds": 0}
    again = specifications.run([Specification("holdout")], raw, score, Workers(1), **further)
    pd.testing.assert_frame_equal(again, table)


def test_the_stored_table_is_the_whole_list():
    stored, plan = pd.read_csv(specifications.RESULTS), specifications.plan()
    assert stored[list(asdict(plan[0]))].to_dict("records") == list(map(asdict, plan))
    assert stored.name.is_unique and stored.notna().all(axis=None)
    grid = {round(h, 3) for h in specifications.GRID_IN_WEEKS}  # the same numbers as in shares
    assert set(stored.query("h_in == 'shares'").h) <= grid  # so a search gave each row
    splits = pd.read_csv(headline.beside()).groupby("version").seed.nunique()
    expected = dict.fromkeys([*headline.KERNELS, headline.NO_LOCK_IN], headline.SEEDS)
    assert splits.to_dict() == expected | dict.fromkeys(headline.REGRESSIONS, 1)


def test_only_the_papers_own_method_counts_as_stated():
    plan = pd.DataFrame(specifications.plan())
    stated = plan[robustness.scope(plan) == robustness.AS_STATED]
    for column in ("h_in", "estimator", "kernel", "boundary", "end_correction"):
        assert set(stated[column]) == {getattr(Specification, column)}
    assert set(stated.nuisances) == {"the paper's", "forest m"}
    assert (robustness.scope(plan)[plan.h_in == "weeks"] == robustness.ALTERED).sum() == 12


def test_remaking_it_needs_the_real_data(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CPL_DATA", "")
    monkeypatch.setattr("cpl_lib.support.places.downloads", lambda: tmp_path)
    assert cli.main(["specifications", "--out", str(tmp_path / "table.csv")]) == 2
    assert "needs the real JTPA data" in capsys.readouterr().err


def test_the_committed_notebook_found_the_stored_rows_again():
    """It only reports a disagreement, since another machine's rounding may move a rule."""
    text = (places.NOTEBOOKS / "07b_robustness.ipynb").read_text("utf-8")
    assert "2 were run again, and 2 agree" in text
