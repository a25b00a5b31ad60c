"""The take-home project: its truth against its data, and its two commands."""

import json

import numpy as np
import pandas as pd
import pytest

import cpl_lib as cpl
from cpl_lib.app import cli
from cpl_lib.course import project
from cpl_lib.rules.file import write_rule
from cpl_lib.tables.sample import prepare_sample

SEED = 8301947265518


def test_the_true_regret_is_what_a_regression_on_many_trainees_finds():
    truth = project.Project(SEED)
    rows = truth.draw(400_000).query(f"earnings != {project.NO_ANSWER}")
    own = rows.earnings - project.COST * rows.weeks - 2000 * rows.interview
    own -= 0.3 * rows.prior_earnings
    at_best = own[(rows.weeks - truth.best_weeks(rows)).abs() < 0.5].mean()
    for weeks in (8, 22):
        lost = at_best - own[(rows.weeks - weeks).abs() < 0.5].mean()
        assert lost == pytest.approx(truth.regret(weeks), abs=120)


def test_each_seed_has_its_own_best_rule_inside_the_range_and_worth_finding():
    first, *others = map(project.Project, range(4))
    for truth in others:
        best = truth.best_weeks(truth.applicants)
        assert 1 < best.min() < best.max() < project.LONGEST and truth.constant_regret > 300
        assert truth.regret(first.best_weeks(truth.applicants)) > 200


def line(rows, path, covariate, heights):
    """A saved rule that is straight in one column."""
    sample = prepare_sample(rows, outcome="earnings", treatment="weeks", covariates=[covariate])
    parameters = {"constant": np.array(0.0), "heights": np.array([heights])}
    rule = cpl.Policy(cpl.Separable(), parameters, sample.scales, 1, 1)
    rule.save(path)
    return rule


def test_rules_are_marked_and_a_bad_file_stops_no_other(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["project", "--seed", str(SEED), "--out", "handout"]) == 0
    assert not any(str(SEED) in path.read_text() for path in (tmp_path / "handout").iterdir())
    rows, truth = cpl.read_table("handout/trainees.csv"), project.Project(SEED)
    best = truth.best_weeks(rows)
    name = rows[project.NUMBERS].corrwith(pd.Series(best)).abs().idxmax()
    ends = np.polyval(np.polyfit(rows[name], best, 1), [rows[name].min(), rows[name].max()])
    good = line(rows, "good.json", name, (ends - 1) / 39)
    line(rows, "=short.json", "age", [0, 0])
    line(rows, "peeks.json", "interview", [0, 1])
    (tmp_path / "cut.json").write_text("{")
    fields = json.loads((tmp_path / "good.json").read_text())
    del fields["checksum"]
    write_rule("forged.json", fields | {"parameters": {}})

    files = ["cut.json", "good.json", "=short.json", "peeks.json", "forged.json", "gone.json"]
    given = ["--data", "handout/trainees.csv", "--out", "marks.csv"]
    assert cli.main(["mark", *files, "--seed", str(SEED), *given]) == 2
    marks = pd.read_csv("marks.csv", index_col="id")
    regret = truth.regret(good.predict(truth.applicants))
    assert marks.regret["good.json"] == pytest.approx(regret, abs=0.06)
    assert 10 < marks.mark["good.json"] < 90 and marks.mark["'=short.json"] == 0
    assert marks.mark.count() == 2 and "interview" in marks.problem["peeks.json"]

    for name in ("marks.xlsx", "marks.dta", "marks.parquet"):
        assert cli.main(["mark", *files, "--seed", str(SEED), *given, "--out", name]) == 2
        reader = {"xlsx": pd.read_excel, "dta": pd.read_stata, "parquet": pd.read_parquet}
        typed = reader[name.split(".")[1]](name)
        assert list(typed.id) == files
        np.testing.assert_array_equal(typed.mark, marks.mark)

    assert cli.main(["mark", "good.json", "--seed", str(SEED), *given]) == 0
    assert cli.main(["mark", "good.json", "--seed", str(SEED + 1), *given]) == 2
    assert "did not make" in capsys.readouterr().err


def test_data_that_were_handed_out_are_replaced_only_on_request(tmp_path, capsys):
    def hand_out(seed, *options):
        status = cli.main(["project", "--seed", str(seed), "--out", str(tmp_path), *options])
        return status, (tmp_path / "trainees.csv").read_bytes()

    _, first = hand_out(SEED)
    assert hand_out(SEED) == (0, first)
    assert hand_out(SEED + 1) == (2, first) and "--overwrite" in capsys.readouterr().err
    status, second = hand_out(SEED + 1, "--overwrite")
    assert status == 0 and second != first
