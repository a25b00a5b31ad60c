"""The report of `cpl learn` fits the question that was asked. All data are synthetic."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from browser import offline_page
from cases import relapses
from helpers import ROLES, toy

import cpl_lib as cpl
from cpl_lib.app import cli, own_data

pytestmark = pytest.mark.xdist_group("report")
FILE = "a_b_ [l](u) `c` &lt; $x$ {y} ~~z~~ #1.dta"
if os.name != "nt":  # Windows allows none of these in a name
    FILE = rf"<blink>*\(x\)* {FILE}"
LABELS = {"y": "Relapsed in <b>a year</b>", "t": "Sessions at $5 or $6", "z": "Distance"}
FAST = {"effort": 0.2, "evaluation_folds": 0}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """With two covariates, one of them unordered labels, the printed rule is only a summary."""
    folder = tmp_path_factory.mktemp("report")
    data = relapses(n=900).assign(clinic=np.resize(["east", "hill", "west"], 900))
    data["t"] = (data.t + 8 * (data.clinic == "hill")) % 41
    data.to_stata(folder / FILE, write_index=False, version=118, variable_labels=LABELS)
    words = "--outcome y --treatment t --covariates severity clinic --controls z --minimise --quick"
    words += " --dose-levels 0 10 20 40 --policy-class Separable --set complexities 2,"
    assert cli.main(["learn", str(folder / FILE), *words.split(), "--out", str(folder)]) == 0
    return folder / "index.html"


@pytest.mark.slow
def test_the_text_follows_the_options(report):
    page = report.read_text("utf-8")
    assert r"W_0 - W(\pi)" in page and r"\min_t W(t) - W(\pi)" in page and r"\max" not in page
    assert "level with the lowest prediction" in page and "curve is dotted" not in page
    assert "different budget" not in page and "set <code" not in page
    assert "verdicts below are provisional" in page and "no verdict" not in page
    assert not any("<blink>" in path.read_text("utf-8") for path in report.parent.glob("*.html"))
    assert "counts as 1" in page and "Distance (z)" in page
    assert "y: Relapsed in &lt;b&gt;a year&lt;/b&gt;" in page


@pytest.mark.slow
def test_in_a_browser_names_are_text_and_the_rule_is_a_table_and_is_there_whole(report):
    exact = cpl.load_policy(report.with_name("rule.json")).text()
    with offline_page() as page:
        page.set_viewport_size({"width": 375, "height": 800})
        page.goto(report.as_uri())
        page.evaluate("window.MathJax.startup.promise")
        assert FILE in page.title() and FILE in page.inner_text("article h1")
        assert FILE in page.text_content("#jb-print-docs-body h1")
        assert FILE in page.text_content(".bd-sidenav__home-link")
        shown = page.inner_text("article")
        assert shown.count(FILE) >= 2 and LABELS["t"] in shown
        assert "only a summary" in shown and all(
            line.strip() in shown for line in exact.split("\n")
        )
        rows = page.locator("td table").first.locator("tr").all()
        assert [row.inner_text().split()[0] for row in rows] == ["clinic", "east", "hill", "west"]
        assert len({row.locator("th, td").last.bounding_box()["x"] for row in rows}) == 1


@pytest.mark.parametrize("minimise", [False, True])
def test_the_best_candidate_has_the_lightest_colour(minimise):
    data = toy(300).assign(y=lambda rows: -rows.y if minimise else rows.y)
    fit = cpl.learn_policy(data, **ROLES, **FAST, minimise=minimise)
    (mesh,) = cpl.plot_grid(fit, ["penalized_welfare"]).axes[0].collections
    values = fit.grid.penalized_welfare.to_numpy()
    lightness = mesh.to_rgba(values)[:, :3] @ [0.3, 0.6, 0.1]
    is_chosen = (fit.grid.h == fit.h) & (fit.grid.k == fit.k)
    assert lightness[is_chosen] == lightness.max() > lightness.min()
    assert (r"\min_t" in own_data.gain_formulas(fit)) == minimise
    assert ("lowest point" in own_data.key_to_curves(fit)) == minimise


def test_figures_use_variable_labels_and_a_table_never_wraps():
    names = {f"a rather long label, number {at}": at for at in range(5)}
    data = toy(600).assign(a=np.resize(list(names), 600), b=np.resize(list(names), 600)[::-1])
    data["b"] = np.random.default_rng(0).permutation(data.b)
    data.attrs["variable_labels"] = {"t": "Weeks", "y": "Pay"}
    fit = cpl.learn_policy(data, **ROLES, **FAST, policy_class=cpl.Separable(), complexities=[1])
    ax = cpl.plot_curves(fit).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Weeks (t)", "Pay (y)")
    table = [line for line in repr(fit).splitlines() if re.match(r" +(a  |a rather)", line)]
    assert len(table) == 6 and len(set(map(len, table))) == 1 and len(table[0]) > 150


def test_the_doses_of_learn_line_up_with_a_file_that_has_a_blank_row(tmp_path):
    lines = toy(100).to_csv(index=False, lineterminator="\n").splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:3], "", *lines[3:]]))
    data = own_data.read(tmp_path / "a.csv", {})
    fit = cpl.learn_policy(data, **ROLES, **FAST)
    own_data.write_doses(fit, data, None, tmp_path / "doses.csv")
    found = pd.read_csv(tmp_path / "doses.csv")
    assert list(found.row) == list(range(1, 102))
    np.testing.assert_allclose(found.recommended_dose, np.insert(fit.predict(data), 2, np.nan))
