"""The common score, the list of specifications, and what is stored of it."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

import cpl_lib as cpl
from cpl_lib.app import cli
from cpl_lib.replication import CommonScore, jtpa, specifications
from cpl_lib.replication.specifications import SMALL, Specification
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


def test_the_common_score_finds_a_planted_welfare(score):
    rows = score.references().set_index("name")
    for name, row in rows.iterrows():
        # At the top of the range the window is one-sided, a limit that docs/default.md records.
        slack = 100 if name == "best constant" else 10
        assert abs(row.welfare - 10_000 - 300 * row.held_out_weeks) < 3.5 * row.se + slack, name
    assert rows.held_out_weeks["best constant"] > 28 and rows.gain["status quo"] == 0


def test_the_common_score_is_evaluate_policys(raw, score):
    """But for a column of noise among the controls, which stands for the constant rule."""
    data = jtpa.with_categories(score.data)
    theirs = cpl.evaluate_policy(11, data, **jtpa.ROLES, cost=200, outliers="keep")
    ours = score.value(11.0)
    assert ours["welfare"] == pytest.approx(theirs.estimate.iloc[0], abs=0.2 * ours["se"])
    assert [ours["se"], ours["gain_se"]] == pytest.approx(list(theirs.se[:2]), rel=0.03)


@pytest.mark.slow
def test_a_placebo_cuts_the_link_and_is_valued_on_the_real_earnings(raw, score):
    chosen = [Specification("holdout"), Specification("holdout", shuffle=1)]
    real, placebo = specifications.run(chosen, raw, score, Workers(1), **SMALL).itertuples()
    assert real.mean_weeks > 25 and real.gain_low > 0
    assert placebo.mean_weeks < 5 and placebo.gain_high < 0 and placebo.kind == "placebo"


@pytest.mark.slow
def test_no_rule_is_valued_on_a_person_who_fitted_it(raw, score, monkeypatch):
    seen, learn = [], specifications.learn

    def spy(chosen, rows, **further):
        seen.append(set(rows.fold))
        return learn(chosen, rows, **further)

    monkeypatch.setattr(specifications, "learn", spy)
    longer = Specification("holdout", sample="up to 75 weeks")
    specifications.run([longer], raw, score, Workers(1), **SMALL)
    assert seen == [{0, 1, 2}, {1, 2}, {0, 2}, {0, 1}]


def test_a_bandwidth_in_weeks_is_in_weeks(raw):
    chosen = replace(Specification("holdout"), h_in="weeks")
    fit = specifications.learn(chosen, jtpa.cut(raw)[:300], complexities=[1], effort=0.01)
    weeks = fit.grid.h * fit.sample.scales.treatment.width
    assert (weeks.min(), weeks.max()) == pytest.approx((0.1, 0.68), abs=0.002)
    assert not fit.grid.tau.any()


def test_the_stored_table_is_the_whole_list():
    stored, plan = pd.read_csv(specifications.RESULTS), specifications.plan()
    assert stored[list(asdict(plan[0]))].to_dict("records") == list(map(asdict, plan))
    assert stored.name.is_unique and stored.notna().all(axis=None)


def test_remaking_it_needs_the_real_data(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CPL_DATA", "")
    monkeypatch.setattr("cpl_lib.support.places.downloads", lambda: tmp_path)
    assert cli.main(["specifications", "--out", str(tmp_path / "table.csv")]) == 2
    assert "needs the real JTPA data" in capsys.readouterr().err
