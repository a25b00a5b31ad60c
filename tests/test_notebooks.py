"""The committed notebooks: paired with their sources, and still giving their outputs."""

import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from helpers import ROOT, python

from cpl_lib.app import chapters, runner
from cpl_lib.replication import datasets
from cpl_lib.support import places

NAMES = sorted(path.stem for path in places.NOTEBOOKS.glob("*.py"))
NEEDS = {name: datasets.JTPA for name in NAMES if name in chapters.PAPER}
NEEDS["10_your_own_data"] = datasets.JOB_CORPS
NO_PRINT = """import gc; gc.set_threshold(50_000)
__import__("cpl_lib.app.notebook").app.notebook.PRINT_DPI.clear()"""


def nbval(names, folder, **environment):
    """Rerun from an empty cache, comparing every output."""
    paths = [places.NOTEBOOKS / f"{name}.ipynb" for name in names]
    # nbval compares no files, so the kernels draw no figure a second time, at the size for print.
    start_up = Path(folder, "ipython", "profile_default", "startup")
    start_up.mkdir(parents=True)
    (start_up / "no_print.py").write_text(NO_PRINT)
    environment["IPYTHONDIR"] = start_up.parents[1]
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


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_exercises_solutions_run(name, run_quickly):
    notebook = runner.source(name)
    exercises = notebook.cells[-1].source
    assert run_quickly(notebook) == exercises.count("<details>") >= 3
    assert "Pencil and paper" in exercises and "Break an assumption" in exercises


def test_the_book_has_every_notebook():
    assert sorted(chapters.EVERY) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_without_the_package_says_how_to_get_it(name, tmp_path):
    first, second = [c.source for c in runner.source(name).cells if c.cell_type == "code"][:2]
    done = python("-I", "-S", "-c", f"{first}\n{second}", cwd=tmp_path)
    assert "%pip install" in done.stderr.splitlines()[-1]
