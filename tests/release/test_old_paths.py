"""The import paths of each release, and its notebooks, against today's library."""

import io
import re
import shutil
import subprocess

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, python
from surface import RELEASES, code_of

from cpl_lib.app import chapters, runner, solutions
from cpl_lib.old_paths import HOMES
from cpl_lib.replication import headline, robustness
from cpl_lib.simulation import theorem_tests, views

# test_surface.py checks every name and keyword that the costly ones use.
COSTLY = ("00", "05_", "06", "07", "08", "09", "1")
NOTEBOOKS = [
    pytest.param(commit, name, marks=[pytest.mark.thorough] * name.startswith(COSTLY))
    for commit, each in RELEASES.items()
    for name in each["notebooks"]
]
# Its second solution needs the rules for k = 4 and 5, which a quick run does not fit.
SOLVED_IN_FULL = ("a9b7f1c", "07_figures")


def released_file(commit, name):
    command = ["git", "show", f"{commit}:notebooks/{name}"]
    shown = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True)
    if not shown or shown.returncode:
        pytest.skip("no git history, so the released notebooks were not run")
    return shown.stdout.decode()


def released_notebook(commit, name):
    return nbformat.reads(released_file(commit, f"{name}.ipynb"), as_version=4)


def test_the_studies_that_a_release_wrote_are_still_summarised():
    """They lack today's columns for the boundary correction and for equal terms."""

    def table(name):
        return pd.read_csv(io.StringIO(released_file("a9b7f1c", f"{name}.csv")))

    rivals = table("09_simulation")
    mean_regret = 1000 * rivals.query("model == 'wrong'").cv.mean()
    shown = views.regret_table(rivals, "model").loc["cross-validation", "wrong"]
    assert shown.startswith(f"{mean_regret:.0f} (")
    assert len(theorem_tests.slopes(table("09_theorems"), "regret")) == 4 * 6  # designs and arms
    assert robustness.summary(table("07b_specifications")).runs.sum() == 92
    gains = headline.pooled(table("07b_specifications_scores")).loc[headline.WEEK]
    assert (round(gains.low), round(gains.high)) == (630, 7649)  # as that release reported


@pytest.mark.slow
@pytest.mark.parametrize(
    "commit", [commit for commit, each in RELEASES.items() if "07b_robustness" in each["notebooks"]]
)
def test_the_released_robustness_notebook_runs_in_full(commit, real_jtpa, run_cells):
    """Outside quick mode it compares live results with the stored ones."""
    scope = run_cells(released_notebook(commit, "07b_robustness"))
    assert scope["run"].gives_verdicts and scope["agree"].all()


@pytest.mark.thorough
@pytest.mark.slow
def test_the_released_figures_notebook_and_its_solutions_run_in_full(real_jtpa, run_cells):
    notebook = released_notebook(*SOLVED_IN_FULL)
    scope = run_cells(notebook)
    answers = solutions.CODE.findall(notebook.cells[-1].source)
    assert scope["run"].gives_verdicts and len(answers) == 3
    for answer in answers:
        exec(answer, scope)  # each asserts its own lesson


@pytest.mark.slow
@pytest.mark.parametrize(("commit", "name"), NOTEBOOKS)
def test_each_released_notebook_runs_unchanged(commit, name, run_quickly):
    notebook = released_notebook(commit, name)
    if name in chapters.EVERY and [*code_of(notebook)] == [*code_of(runner.source(name))]:
        pytest.skip("today's notebook has the same code, and test_notebooks.py runs that")
    solve = (commit, name) != SOLVED_IN_FULL
    assert run_quickly(notebook, solve) == notebook.cells[-1].source.count("<details>") >= 2


@pytest.mark.slow
def test_every_way_of_importing_reaches_the_same_objects():
    """In a new process, where no path has been used before."""
    code = """
import cpl_lib as cpl
assert cpl.nuisances.linear.regression_table is cpl.practice.regression_table
from cpl_lib.common import *
assert InputError is cpl.InputError
from cpl_lib.classes import CLASSES, separable
assert CLASSES["Separable"] is separable.Separable is cpl.Separable
import cpl_lib.app.jtpa as jtpa
assert jtpa is cpl.replication.jtpa and jtpa.__spec__.name == "cpl_lib.replication.jtpa"
from cpl_lib.practice.judge import Judge
from cpl_lib.practice.wild import WildValues, find_wild
assert Judge is cpl.practice.nuisances.scores.EvaluationScore
assert cpl.method.classes.additive.Additive is cpl.method.Additive is cpl.rules.Additive
assert cpl.practice.surface.model.fit_outcome is cpl.practice.nuisances.smooth.model.fit_outcome
assert not hasattr(cpl.method.nuisances.linear, "regression_table")
assert not hasattr(cpl, "nothing") and not hasattr(cpl.penalties, "nothing")
"""
    done = python("-W", "error::ImportWarning", "-c", code)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_a_folder_left_behind_by_an_upgrade_hides_nothing(tmp_path):
    shutil.copytree(ROOT / "cpl_lib", tmp_path / "cpl_lib")
    (tmp_path / "cpl_lib" / "classes" / "__pycache__").mkdir(parents=True, exist_ok=True)
    done = python("-c", "from cpl_lib.classes import CLASSES; print(*CLASSES)", cwd=tmp_path)
    assert "Separable" in done.stdout, done.stderr


def test_the_project_itself_uses_no_old_path():
    """Through one, an import could go the wrong way unseen by import-linter and mypy."""
    used = set()
    for folder in ("cpl_lib", "notebooks", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            text = path.read_text("utf-8")
            used |= set(re.findall(r"import (cpl_lib[\w.]*)", text))
            for module, names in re.findall(r"from (cpl_lib[\w.]*) import (\([^)]*|.*)", text):
                used |= {module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))}
    assert "cpl_lib.method.scores" in used and not used & set(HOMES)
