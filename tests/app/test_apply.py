"""`cpl apply`, on synthetic people."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from helpers import ROOT
from pyarrow import parquet
from studies import bump, learn, study

import cpl_lib as cpl
from cpl_lib.app import cli
from cpl_lib.tables.columns import Axis, Scales


@pytest.fixture(scope="module")
def rule():
    people = study(900).assign(course=np.resize(["1.1", "1.10", "NA"], 900))
    shifted = people.assign(age=people.age + 20 * (people.course == "1.10"))
    people["score"] += bump(people.hours, shifted) - bump(people.hours, people)
    return learn(people, covariates=["age", "course"]).policy


@pytest.fixture
def apply(rule, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rule.save("rule.json")

    def run(text, *options, status=0):
        (tmp_path / "new.csv").write_text(text, "utf-8")
        assert cli.main(["apply", "rule.json", "new.csv", *options]) == status
        return "".join(capsys.readouterr())

    return run


def doses():
    return pd.read_csv("doses.csv", dtype={"id": str})


def test_doses_and_the_count_of_people_outside_the_fitted_range(rule, apply):
    text = "who;Age;course\n1.10;30,5;1.10\n=x;99;1.1\n-3;;1.1\n007;5;new\n9;40;NA\n\nSource: us\n"
    said = apply(text, "--id", "who")
    assert "4 of 5 people" in said and "2 of 5 lie outside" in said and "Note: Row 8" in said
    assert "'age': 2 have a value outside" in said and "'course': 1 have a label" in said
    age = rule.scales.covariates[0]
    known = {"age": [30.5, age.high, age.low, 40], "course": ["1.10", "1.1", "1.1", "NA"]}
    np.testing.assert_allclose(doses().recommended_dose.dropna(), rule.predict(pd.DataFrame(known)))
    assert list(doses().id) == ["1.10", "'=x", "-3", "007", "9"]


def test_one_person_whose_code_looks_like_a_number(rule, apply):
    apply("age,course\n30,1.10\n")
    own, other = rule.predict(pd.DataFrame({"age": 30, "course": ["1.10", "1.1"]}))
    assert doses().recommended_dose[0] == pytest.approx(own) and own > other + 3


def test_it_takes_the_reading_options_and_explains_bad_input(apply, tmp_path):
    assert "decimal=" in apply("age;course\n30.125;NA\n41.375;NA\n", status=2)
    assert "0 of 2 lie" in apply("age;course\n30.125;NA\n41.375;NA\n", "--decimal", ".")
    assert "no column 'course'" in apply("age,x\n30,1\n", status=2)
    assert "'age' must hold numbers" in apply("age,course\n3,NA\n4,NA\nold,1.1\n5,NA\n", status=2)
    assert "overwritten" in apply("age\n1\n", "--out", "new.csv", "--overwrite", status=2)
    said = apply("age,course\nNA,1.1\n30,\n", status=2)
    assert "Nobody gets a dose" in said and "'age', 'NA' (once) became missing" in said


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/saved_rules/**/*.json"))[:4], ids=str)
def test_rules_saved_earlier_apply(path, tmp_path):
    rule = cpl.load_policy(path)
    people = pd.DataFrame({a.name: a.levels[:2] or [a.low, a.high] for a in rule.scales.covariates})
    people.to_parquet(tmp_path / "new.parquet")
    assert (
        cli.main(["apply", str(path), str(tmp_path / "new.parquet"), "--out", str(tmp_path)]) == 0
    )
    found = pd.read_csv(tmp_path / "doses.csv").recommended_dose
    np.testing.assert_allclose(found, rule.predict(people))


IDS = ["007", "=1+1", "1.10", "NA", "#N/A", "1E5", "12345678901234567890", " Zoë ", "-x"]
ESCAPES = ["P_x0041_1", "_x005F_", "_x0041_x0042_", "_x00_", " _x0041_ "]
READERS = {
    "xlsx": lambda path: pd.read_excel(
        path, engine="openpyxl", dtype={"id": object}, keep_default_na=False
    ),
    "dta": pd.read_stata,
    "parquet": pd.read_parquet,
}


@pytest.mark.parametrize("kind", READERS)
def test_the_ending_names_the_format_and_ids_come_out_as_they_went_in(rule, apply, kind):
    people = pd.DataFrame({"who": IDS, "age": np.linspace(25, 55, len(IDS)), "course": "1.10"})
    apply(people.to_csv(index=False, quoting=2), "--id", "who", "--out", f"doses.{kind}")
    found = READERS[kind](f"doses.{kind}")
    assert list(found.id) == IDS  # a formula would come back empty
    np.testing.assert_allclose(found.recommended_dose, rule.predict(people))


@pytest.mark.parametrize("kind", [*READERS, "tsv"])
@pytest.mark.parametrize("ids", [[2**60 + 1, None, 3], [5e9, np.nan, 3.0]])
def test_numbers_as_ids_keep_every_digit(apply, kind, ids):
    parquet.write_table(pa.table({"who": ids, "age": [30] * 3, "course": ["NA"] * 3}), "new.pq")
    assert cli.main(["apply", "rule.json", "new.pq", "--id", "who", "--out", f"d.{kind}"]) == 0
    found = cpl.read_table(f"d.{kind}", text_columns="id").id
    assert int(found[0]) == ids[0] and pd.isna(found[1]) and int(found[2]) == 3


def test_what_cannot_be_written_is_refused_or_said(apply, tmp_path):
    assert ".xls are not written" in apply("age,course\n30,NA\n", "--out", "d.xls", status=2)
    options = ["--id", "who", "--out", "d.xlsx"]
    assert "cannot hold the id" in apply("who,age,course\na\x01,30,NA\n", *options, status=2)
    assert not list(tmp_path.glob("d.*"))
    assert "apostrophe" in apply("who,age,course\n=a,30,NA\n", "--id", "who")


def test_other_spellings_get_their_labels_dose_and_codes_are_refused(rule, apply):
    course = Axis("course", 0.0, 1.0, ("low", "high"))
    scales = replace(rule.scales, covariates=(rule.scales.covariates[0], course, course))
    replace(rule, scales=scales).save("rule.json")
    said = apply("age,course\n30,low\n30,LOW\n30,high\n30,High\n")
    low, also_low, high, also_high = doses().recommended_dose
    assert low == also_low != high == also_high and "'LOW' as 'low' (1)" in said
    assert "holds codes, such as '1'" in apply("age,course\n30,1\n30,2\n", status=2)
    assert "Its labels are 'low', 'high'" in apply("age,course\n30,l\n30,h\n", status=2)


def test_an_id_that_looks_like_a_workbooks_escape_comes_back_as_it_was(apply):
    people = pd.DataFrame({"who": ESCAPES, "age": 30, "course": "1.10"})
    apply(people.to_csv(index=False, quoting=2), "--id", "who", "--out", "d.xlsx")
    for engine in ("calamine", "openpyxl"):  # only the first decodes escapes, as Excel does
        assert list(pd.read_excel("d.xlsx", engine=engine).id) == ESCAPES


@pytest.mark.parametrize("kind", ["csv", *READERS])
@pytest.mark.parametrize("ids", [["a", "b"], [7, 2**60 + 1]])
def test_the_doses_line_up_with_a_file_that_has_blank_rows(rule, apply, kind, ids):
    text = f"who,age,course\n{ids[0]},30,1.1\n\n,,\n{ids[1]},50,1.10\n"
    assert "2 of the file's rows are blank" in apply(text, "--id", "who", "--out", f"d.{kind}")
    found = cpl.read_table(f"d.{kind}", text_columns="id", last_row=5)
    first, last = rule.predict(pd.DataFrame({"age": [30, 50], "course": ["1.1", "1.10"]}))
    assert list(found.row) == [1, 2, 3, 4] and list(found.id.dropna()) == list(map(str, ids))
    np.testing.assert_allclose(found.recommended_dose, [first, np.nan, np.nan, last])


def straight_rule(column):
    """It gives 0 at the column's lowest value, and 10 at its highest."""
    scales = Scales("y", Axis("t", 0.0, 10.0), (Axis.of_covariate(column),), 0.0)
    parameters = {"constant": np.array(0.0), "heights": np.array([[0.0, 1.0]])}
    cpl.Policy(cpl.Separable(), parameters, scales, 1, 1).save("rule.json")


@pytest.mark.parametrize("learned_on", [[True, False], ["TRUE", "FALSE"], [1, 0]])
def test_a_boolean_column_may_be_written_in_words(apply, learned_on):
    straight_rule(pd.Series(learned_on, name="smokes"))
    apply("smokes,age\nTRUE,31\nFALSE,47\n,22\nTrue,58\nfalse,19\n")
    np.testing.assert_array_equal(doses().recommended_dose, [10, 0, np.nan, 10, 0])


def test_data_on_another_scale_are_named(apply, capsys):
    straight_rule(pd.Series([0.0, 100.0], name="share"))
    assert "another scale" not in apply("share\n45%\n0.5%\n")
    book = openpyxl.Workbook()
    for row in ["share", 0.45, 0.8]:
        book.active.append([row])
    book.save("new.xlsx")
    assert cli.main(["apply", "rule.json", "new.xlsx"]) == 0
    said = capsys.readouterr().err
    assert "'share' seems to be on another scale" in said and "multiply the column by 100" in said

    straight_rule(pd.Series([0.0, 4.0], name="rate"))
    assert "multiply the column by 100" in apply("rate\n0.031\n0.005\n")
    assert "another scale" not in apply("rate\n0.5\n0.02\n")

    straight_rule(pd.Series([0.05, 0.95], name="share"))
    assert "divide the column by 100" in apply("share\n45%\n80%\n")
    assert "another scale" not in apply("share\n0.45\n1.2\n1.5\n")
