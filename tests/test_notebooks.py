"""The committed notebooks: paired with their sources, and still giving their outputs."""

import ast
import re
import shutil
import sys
from pathlib import Path

import lesson_checks
import nbformat
import pandas as pd
import pytest
from helpers import ROOT, anchor, python

from cpl_lib.app import chapters, references, report_numbers, runner, solutions
from cpl_lib.replication import datasets
from cpl_lib.support import places

NAMES = sorted(path.stem for path in places.NOTEBOOKS.glob("*.py"))
NEEDS = {name: datasets.JTPA for name in NAMES if name in chapters.PAPER}
NEEDS["10_your_own_data"] = datasets.JOB_CORPS
NEEDS["12_a_field_trial"] = datasets.LAS_ROSAS
NO_PRINT = """import gc; gc.set_threshold(50_000)
__import__("cpl_lib.app.notebook").app.notebook.PRINT_DPI.clear()"""


def nbval(names, folder, **environment):
    """Rerun from an empty cache, comparing every output.

    The checks of the lessons, and then the solutions, run in the same kernel.
    """
    paths = [Path(folder, f"{name}.ipynb") for name in names]
    for path in paths:
        notebook = nbformat.read(places.NOTEBOOKS / path.name, as_version=4)
        notebook.cells += lesson_checks.as_cells(path.stem) + solutions.as_cells(notebook.cells[-1])
        nbformat.write(notebook, path)
    # nbval compares no files, so the kernels draw no figure a second time, at the size for print.
    start_up = Path(folder, "ipython", "profile_default", "startup")
    start_up.mkdir(parents=True)
    (start_up / "no_print.py").write_text(NO_PRINT)
    environment["IPYTHONDIR"] = start_up.parents[1]
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # as in JupyterLab
    environment |= runner.SAME_DIGITS
    options = ["--nbval", "--nbval-current-env", "-n0", "-q", "-p", "no:cacheprovider"]
    return python("-m", "pytest", *options, *paths, CPL_OUT=folder, **environment)


def require(source):
    try:
        return str(datasets.locate(source).parent.resolve()) if source else ""
    except datasets.Unavailable:
        pytest.skip(f"no real {source.name} data: the outputs that rest on it were not compared")


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [None, *dict.fromkeys(NEEDS.values())], ids=lambda s: s and s.name
)
def test_outputs_are_reproduced(source, tmp_path):
    names = [name for name in NAMES if NEEDS.get(name) == source]
    done = nbval(names, tmp_path, CPL_DATA=require(source))
    assert done.returncode == 0, done.stdout[-6000:]
    for name in report_numbers.FILES if source == datasets.JTPA else []:  # nbval compares no files
        written = pd.read_csv(tmp_path / "results" / name)
        committed = pd.read_csv(report_numbers.COMMITTED / name)
        pd.testing.assert_frame_equal(written, committed, rtol=1e-4, obj=name)


@pytest.mark.slow
def test_a_false_lesson_fails_the_comparison(tmp_path, monkeypatch):
    name = chapters.ONE_PAGE
    cells = [nbformat.v4.new_code_cell("regret, constant_regret = 0.7, 0.8")]
    monkeypatch.setattr(nbformat, "read", lambda *_, **__: nbformat.v4.new_notebook(cells=cells))
    lesson = "the_chosen_rule_has_a_small_fraction_of_the_constants_regret"
    monkeypatch.setattr(lesson_checks, "lessons_of", lambda _: [lesson])
    done = nbval([name], tmp_path)
    assert done.returncode == 1 and "AssertionError" in done.stdout and lesson in done.stdout


@pytest.mark.slow
def test_a_changed_formula_fails_the_comparison(tmp_path):
    folder = require(datasets.JTPA)
    shutil.copytree(ROOT / "cpl_lib", tmp_path / "cpl_lib")
    bias = tmp_path / "cpl_lib" / "method" / "bias.py"
    bias.write_text(bias.read_text("utf-8").replace("h**self.r", "h**self.r * 1.01"), "utf-8")
    done = nbval(["03_bias_bound"], tmp_path, PYTHONPATH=tmp_path, CPL_DATA=folder)
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout


@pytest.mark.parametrize("name", NAMES)
def test_each_notebook_is_executed_and_paired(name):
    committed = nbformat.read(places.NOTEBOOKS / f"{name}.ipynb", as_version=4)
    assert [c.source for c in committed.cells] == [c.source for c in runner.source(name).cells]
    assert all(cell.execution_count for cell in committed.cells if cell.cell_type == "code")
    assert "quick" in runner.parameters_of(name)
    text = nbformat.writes(committed)
    assert "STAND-IN" not in text and "Quick run" not in text
    assert not any(str(path) in text for path in (ROOT, Path(sys.prefix), f"{Path.home()}/"))


@pytest.mark.parametrize("name", NAMES)
def test_each_solution_shows_its_result_and_asserts_its_lesson(name):
    exercises = nbformat.read(places.NOTEBOOKS / f"{name}.ipynb", as_version=4).cells[-1]
    _, *solved = solutions.as_cells(exercises)
    assert len(solved) == exercises.source.count("<details>") >= 3
    assert all("assert" in cell.source and cell.outputs[0].text.strip() for cell in solved)
    assert "Pencil and paper" in exercises.source and "Break an assumption" in exercises.source


@pytest.mark.parametrize("name", NAMES)
def test_each_citation_links_to_its_own_entry(name):
    cells = runner.source(name).cells
    labels = {anchor(each.label): each.label for each in references.read().values()}
    citation = r"\[([^][]+)\]\(\.\./docs/references\.md#?([^)]*)\)"
    assert cells[-2].source.startswith("## Further reading")
    assert len(re.findall(citation, cells[-2].source)) >= 2
    for words, target in re.findall(citation, "\n".join(cell.source for cell in cells)):
        first_author, *_, year = re.findall(r"[\w-]+", labels[target])
        assert first_author in words and year in words


@pytest.mark.parametrize("name", NAMES)
def test_commentary_is_markdown_and_its_lessons_are_checked(name):
    code = [cell.source for cell in runner.source(name).cells if cell.cell_type == "code"]
    nodes = list(ast.walk(ast.parse("\n".join(code))))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    assert not used & {"quote", "pictures"}
    assert "say" not in used or name == chapters.OWN_DATA
    assert len(lesson_checks.lessons_of(name)) >= 3


@pytest.mark.slow
def test_the_one_page_method_runs_without_the_library_on_a_readers_own_data():
    """By the recipe of its section "Using it on your own data"."""
    cells = [c.source for c in runner.source(chapters.ONE_PAGE).cells if c.cell_type == "code"]
    first_step = next(at for at, cell in enumerate(cells) if "def score_table" in cell)
    cross_fit = next(cell for cell in cells if "def cross_fit" in cell)
    own_data = """
n, fold, X = 1500, rng.permutation(1500) % 2, rng.normal(size=(1500, 3))
skill, T = rng.random(n).round(2), rng.beta(2, 2, n)
X[:, 0] = skill
Y = 500 + 50 * X[:, 1] - 2000 * (T - 0.7 + 0.4 * skill) ** 2 + 30 * rng.normal(size=n)
"""
    blocked = "import sys; sys.modules['cpl_lib'] = None; quick = True"
    check = "assert chosen.k == 1 and abs(chosen.knots - [0.7, 0.3]).max() < 0.1, chosen"
    steps = [cells[0], blocked, cells[1], own_data, cross_fit, *cells[first_step:-1], check]
    done = python("-c", "\n".join(steps))
    assert done.returncode == 0, done.stderr[-3000:]
    assert "cpl_lib" not in "".join(cells)


def test_the_book_has_every_notebook():
    assert sorted(chapters.EVERY) == NAMES


@pytest.mark.parametrize("name", [name for name in NAMES if name != chapters.ONE_PAGE])
def test_a_notebook_without_the_package_says_how_to_get_it(name, tmp_path):
    first, second = [c.source for c in runner.source(name).cells if c.cell_type == "code"][:2]
    done = python("-I", "-S", "-c", f"{first}\n{second}", cwd=tmp_path)
    assert "./run_all.sh lab" in done.stderr.splitlines()[-1]
