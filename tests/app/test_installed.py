"""The whole build, from a wheel in a new environment, on the stand-in, and read in a browser."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from browser import faults, offline_page
from helpers import ROOT, python, toy
from matplotlib.image import imread

from cpl_lib import load_policy
from cpl_lib.app.chapters import PAPER

pytestmark = [pytest.mark.xdist_group("installed"), pytest.mark.slow]


def uv(*arguments):
    """From the packages that set-up left in uv's cache, where that is enough."""
    done = python("-m", "uv", "--offline", *arguments)
    if done.returncode:
        done = python("-m", "uv", *arguments)
    assert done.returncode == 0, done.stderr


def keep_compiled(site):
    """Compiling takes over a minute, and set-up has done it. Only the scores are left to do."""
    here = Path(sysconfig.get_path("purelib"))
    for folder in here.rglob("__pycache__"):  # Python ignores any file that is out of date
        if (target := Path(site, folder.relative_to(here))).parent.is_dir():
            shutil.copytree(folder, target, dirs_exist_ok=True)
    for source in (ROOT / "cpl_lib" / "rules").rglob("*.py"):
        installed, times = Path(site, source.relative_to(ROOT)), source.stat()
        os.utime(installed, ns=(times.st_atime_ns, times.st_mtime_ns))  # numba's stamp
        (installed.parent / "__pycache__").mkdir(exist_ok=True)
        for compiled in source.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
            shutil.copy(compiled, installed.parent / "__pycache__")


@pytest.fixture(scope="module")
def cpl(tmp_path_factory):
    """Runs the installed command, outside the checkout and with no real data in reach."""
    folder = tmp_path_factory.mktemp("a new place")
    uv("build", "--wheel", "--out-dir", folder)
    uv("venv", "--python", sys.executable, folder / "env")
    uv("pip", "install", "--python", folder / "env", "-c", "constraints.txt", *folder.glob("*.whl"))
    keep_compiled(sysconfig.get_path("purelib", "venv", {"base": str(folder / "env")}))
    environment = {**os.environ, "CPL_DATA": "", "XDG_CACHE_HOME": str(folder)}
    for name in ("PYTHONPATH", "JUPYTER_PATH", "PYTHONDONTWRITEBYTECODE", "CPL_PROGRESS"):
        environment.pop(name, None)
    environment.pop("LOKY_MAX_CPU_COUNT", None)

    scripts = sysconfig.get_path("scripts", "venv", {"base": str(folder / "env")})

    def run(*arguments):
        command = [shutil.which("cpl", path=scripts), *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    run.folder = folder
    return run


@pytest.fixture(scope="module")
def out(cpl):
    said = cpl("replicate", "--quick", "-p", "seed", "3", "-p", "effort", "0.1")
    assert "SYNTHETIC STAND-IN" in said and "Compiling the solver" in said
    return cpl.folder / "output"


def test_a_stand_in_run_says_so_everywhere_and_gives_no_verdict(out):
    card = pd.read_csv(out / "results" / "scorecard.csv")
    assert list(card.columns[:5]) == ["id", "claim", "paper", "ours", "verdict"]
    assert {"n", "r_hat", "mean_weeks_rademacher", "mean_weeks_holdout"} <= set(card.id)
    assert card.id.is_unique and set(card.verdict) == {"no verdict"}
    for name in PAPER:
        notebook = nbformat.read(out / "notebooks" / f"{name}.ipynb", as_version=4)
        assert "SYNTHETIC STAND-IN" in str([cell.get("outputs") for cell in notebook.cells])
    assert len(list((out / "figures").glob("*.pdf"))) == 10
    for png in (out / "figures").glob("*.png"):
        red, green = imread(png)[-25:, :, 0], imread(png)[-25:, :, 1]
        assert ((red > 0.6) & (green < 0.1)).sum() > 100, f"{png.name} has no stamp"
    record = json.loads((out / "results" / "run.json").read_text())
    assert record["parameters"]["05_penalties"]["seed"] == 3 and "numpy" in record["versions"]


def test_a_run_writes_the_released_files(out):
    grids = [f"grid_{p}{how}" for p in ("rademacher", "holdout") for how in ("", "_published")]
    tables = ["bias_bound", "constant_dose_curve", "scorecard", *grids]
    figures = ["1", *(f"{number}{how}" for number in "234" for how in ("", "_stated"))]
    released = ["index.html", "results/run.json", *(f"results/{name}.csv" for name in tables)]
    released += [f"figures/figure_{name}.{kind}" for name in figures for kind in ("png", "pdf")]
    released += [f"notebooks/{name}.{kind}" for name in PAPER for kind in ("ipynb", "html")]
    assert [name for name in released if not (out / name).is_file()] == []


def test_learn_works_when_installed(cpl):
    toy(1000).to_excel(cpl.folder / "people.xlsx", index=False)
    roles = ["--outcome", "y", "--treatment", "t", "--covariates", "a", "--controls", "c"]
    cpl("learn", "people.xlsx", *roles)
    said = cpl("apply", "output/learn/rule.json", "people.xlsx")
    assert "0 of 1,000 lie outside" in said and "Compiling" not in said
    learned = cpl.folder / "output" / "learn" / "doses.csv"
    assert (cpl.folder / "doses.csv").read_bytes() == learned.read_bytes()
    rule = load_policy(cpl.folder / "output" / "learn" / "rule.json")
    first, last = rule.predict(pd.DataFrame({"a": [0, 1]}))
    assert first > last + 2
    released = ["index.html", "doses.csv", "results/grid.csv", "results/run.json"]
    for name in [*released, "notebooks/10_your_own_data.ipynb"]:
        assert (cpl.folder / "output" / "learn" / name).is_file()
    with offline_page() as page:
        assert faults(page, cpl.folder / "output" / "learn" / "index.html") == []
        assert page.locator("article img").count() == 6


def test_the_report_reads_offline_in_a_browser(out):
    with offline_page() as page:
        assert faults(page, out / "notebooks" / "03_bias_bound.html") == []
        assert faults(page, out / "index.html") == []
        assert "Synthetic stand-in" in page.inner_text(".notice >> nth=0")
        assert "The finding" not in page.inner_text("article")
        assert page.locator("#scorecard tr").count() > 40
        assert page.locator("article img").count() == 10
