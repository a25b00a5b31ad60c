"""The committed notebooks: paired with their sources, and still giving their outputs."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from helpers import ROOT, python

from cpl_lib.app import chapters, runner, solutions
from cpl_lib.replication import datasets
from cpl_lib.support import places

NAMES = sorted(path.stem for path in places.NOTEBOOKS.glob("*.py"))
NEEDS = {name: datasets.JTPA for name in NAMES if name in chapters.PAPER}
NEEDS["10_your_own_data"] = datasets.JOB_CORPS
NEEDS["12_a_field_trial"] = datasets.LAS_ROSAS
NO_PRINT = """import gc; gc.set_threshold(50_000)
__import__("cpl_lib.app.notebook").app.notebook.PRINT_DPI.clear()"""


def nbval(names, folder, **environment):
    """Rerun from an empty cache, comparing every output. The solutions run in the same kernel."""
    paths = [Path(folder, f"{name}.ipynb") for name in names]
    for path in paths:
        notebook = nbformat.read(places.NOTEBOOKS / path.name, as_version=4)
        notebook.cells += solutions.as_cells(notebook.cells[-1])
        nbformat.write(notebook, path)
    # nbval compares no files, so the kernels draw no figure a second time, at the size for print.
    start_up = Path(folder, "ipython", "profile_default", "startup")
    start_up.mkdir(parents=True)
    (start_up / "no_print.py").write_text(NO_PRINT)
    environment["IPYTHONDIR"] = start_up.parents[1]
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
def test_each_reading_is_among_the_references(name):
    listed = (ROOT / "docs" / "references.md").read_text("utf-8").splitlines()
    readings = runner.source(name).cells[-2].source
    cited = re.findall(r"\[([^]]+) \((\d{4})\)\]", readings)
    assert readings.startswith("## Further reading") and len(cited) >= 2
    for authors, year in cited:
        wanted = [f"({year})", *re.findall(r"[A-Z][\w-]+", authors)]
        assert any(all(each in line for each in wanted) for line in listed), authors


def test_the_book_has_every_notebook():
    assert sorted(chapters.EVERY) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_without_the_package_says_how_to_get_it(name, tmp_path):
    first, second = [c.source for c in runner.source(name).cells if c.cell_type == "code"][:2]
    done = python("-I", "-S", "-c", f"{first}\n{second}", cwd=tmp_path)
    assert "./run_all.sh lab" in done.stderr.splitlines()[-1]
