"""The whole build, as a user runs it."""

import json
import shutil

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, python
from matplotlib.figure import Figure
from matplotlib.image import imread

from cpl_lib.app import cli, places, replicate


def committed():
    files = [*(ROOT / "figures").iterdir(), *(ROOT / "notebooks").glob("*.*")]
    return {path: path.stat().st_mtime_ns for path in files}


def test_a_quick_run_on_the_stand_in(tmp_path):
    before, out = committed(), tmp_path / "an output"
    # A copy of the package has no checkout, and so none of its downloads.
    shutil.copytree(ROOT / "cpl_lib", tmp_path / "cpl_lib")
    shutil.copytree(ROOT / "notebooks", tmp_path / "cpl_lib" / "notebooks")
    arguments = ["replicate", "--quick", "--out", out, "-p", "seed", "3"]
    nowhere = {"CPL_DATA": "", "XDG_CACHE_HOME": tmp_path, "PYTHONPATH": tmp_path}
    done = python("-m", "cpl_lib.app", *arguments, cwd=tmp_path, **nowhere)
    assert done.returncode == 0, done.stderr
    assert "SYNTHETIC STAND-IN" in done.stdout and committed() == before

    card = pd.read_csv(out / "results" / "scorecard.csv")
    assert list(card.columns[:5]) == ["id", "claim", "paper", "ours", "verdict"]
    assert {"n", "r_hat", "mean_weeks_rademacher", "mean_weeks_holdout"} <= set(card.id)
    assert card.id.is_unique and set(card.verdict) == {"no verdict"}
    for name in replicate.PAPER:
        notebook = nbformat.read(out / "notebooks" / f"{name}.ipynb", as_version=4)
        assert "SYNTHETIC STAND-IN" in str([cell.get("outputs") for cell in notebook.cells])
    assert len(list((out / "figures").glob("*.pdf"))) == 7
    for png in (out / "figures").glob("*.png"):
        red, green = imread(png)[-25:, :, 0], imread(png)[-25:, :, 1]
        assert ((red > 0.6) & (green < 0.1)).sum() > 100, f"{png.name} has no stamp"
    record = json.loads((out / "results" / "run.json").read_text())
    assert record["parameters"]["05_penalties"]["seed"] == 3 and "numpy" in record["versions"]


def test_a_misspelled_parameter_is_an_error(tmp_path, capsys):
    assert cli.main(["replicate", "--out", str(tmp_path), "-p", "drawz", "4"]) == 2
    assert "no parameter 'drawz'. Did you mean 'draws'?" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_it_is_an_error_under_plain_papermill_too(tmp_path):
    paths = [places.NOTEBOOKS / "03_bias_bound.ipynb", tmp_path / "out.ipynb"]
    done = python("-m", "papermill", *paths, "-p", "kernal", "gaussian", CPL_OUT=tmp_path)
    assert done.returncode and "Did you mean 'kernel'?" in done.stderr


@pytest.mark.parametrize(
    ("real", "parameters", "folder", "refreshed"),
    [
        (True, {}, "output", True),
        (False, {}, "output", False),
        (True, {"quick": True}, "output", False),
        (True, {"draws": 10}, "output", False),
        (True, {}, "elsewhere", False),
    ],
)
def test_only_the_papers_run_refreshes_figures(
    tmp_path, monkeypatch, real, parameters, folder, refreshed
):
    out = tmp_path / folder
    for part in ("figures", "results"):
        (out / part).mkdir(parents=True)
    (out / "results" / "scorecard.csv").write_text("computation,verdict\n")
    for kind in ("png", "pdf"):
        Figure().savefig(out / "figures" / f"figure_1.{kind}")
    monkeypatch.setattr(places, "CHECKOUT", tmp_path)
    monkeypatch.setattr(replicate, "find_data", lambda _: real)
    monkeypatch.setattr(replicate, "run_notebooks", lambda *_: None)
    monkeypatch.setattr(replicate.report, "write_replication", lambda *_: None)
    replicate.replicate(parameters, out)
    assert (tmp_path / "figures" / "figure_1.pdf").exists() == refreshed


def test_only_a_changed_picture_is_copied(tmp_path):
    def draw(colour, **options):
        for kind in ("png", "pdf"):
            Figure(facecolor=colour).savefig(tmp_path / f"figure_1.{kind}", **options)
        return replicate.refresh_figures(tmp_path, tmp_path / "kept")

    assert draw("white") == ["figure_1"]
    assert draw("white", metadata={"Title": "other bytes"}) == []
    assert draw("red") == ["figure_1"]
