"""No command replaces a file that is not its own, unless it is told to."""

import json
import os

import pandas as pd
import pytest
from helpers import toy
from matplotlib.figure import Figure

from cpl_lib import InputError
from cpl_lib.app import Run, cli, outputs, pages

ROLES = ["--outcome", "y", "--treatment", "t", "--covariates", "a", "--quick"]


@pytest.fixture
def as_command(monkeypatch):
    monkeypatch.setenv("CPL_COMMAND", "learn")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((["learn", "a.csv", *ROLES], n) for n in ["index.html", "doses.csv", "rule.json"]),
        (["learn", "a.csv", *ROLES], "results/grid.csv"),
        (["learn", "a.csv", *ROLES], "notebooks/10_your_own_data.ipynb"),
        (["replicate", "--quick"], "index.html"),
        (["replicate", "--quick"], "notebooks/05_penalties.ipynb"),
        (["book"], "index.html"),
        (["simulate"], ""),
        (["specifications"], ""),
        (["apply", "rule.json", "a.csv"], ""),
    ],
)
def test_a_users_file_stops_a_command_before_its_work(tmp_path, capsys, command, name):
    mine = tmp_path / "out" / name
    mine.parent.mkdir(parents=True, exist_ok=True)
    mine.write_bytes(b"mine")
    assert cli.main([*command, "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert str(mine) in error and "--overwrite" in error and contents(tmp_path) == {mine: b"mine"}


@pytest.mark.thorough
@pytest.mark.slow
def test_learn_replaces_its_own_files_until_one_is_edited(tmp_path):
    toy(200).to_csv(tmp_path / "a.csv", index=False)
    out = tmp_path / "out"
    learn = ["learn", str(tmp_path / "a.csv"), *ROLES, "--out", str(out)]
    learn += ["--set", "evaluation_folds", "0"]
    assert cli.main(learn) == 0
    first = (out / "doses.csv").read_bytes()
    assert cli.main([*learn, "--cost", "0.3"]) == 0 and (out / "doses.csv").read_bytes() != first
    (out / "doses.csv").write_bytes(b"edited")
    before = contents(out)
    assert cli.main(learn) == 2 and contents(out) == before
    assert cli.main([*learn, "--overwrite"]) == 0 and (out / "doses.csv").read_bytes() == first
    assert "CPL_OVERWRITE" not in os.environ


def test_one_command_does_not_replace_anothers_file(tmp_path, as_command, monkeypatch):
    outputs.write(tmp_path / "doses.csv", b"of the first people")
    monkeypatch.setenv("CPL_COMMAND", "apply")
    with pytest.raises(InputError, match="`cpl apply` did not write"):
        outputs.write(tmp_path / "doses.csv", b"of new people")


def test_a_site_is_written_whole_or_not_at_all(tmp_path, as_command):
    (tmp_path / "_static").mkdir()
    (tmp_path / "_static" / "pages.css").write_bytes(b"mine")
    with pytest.raises(InputError, match="pages.css"):
        pages.build({"index.md": b"# Title"}, tmp_path, "")
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_notebook_run_by_hand_sets_an_edited_file_aside(tmp_path, monkeypatch):
    monkeypatch.setenv("CPL_OUT", str(tmp_path))
    for edit in (None, None, b"first edit", b"second edit"):
        if edit:
            (tmp_path / "results" / "t.csv").write_bytes(edit)
        Run().save(toy(3, seed=len(contents(tmp_path))), "t.csv")
    kept = contents(tmp_path / "results" / "replaced")
    assert sorted(kept.values()) == [b"first edit", b"second edit"]


@pytest.mark.parametrize("edited", [False, True])
def test_the_first_releases_results_are_set_aside_unless_edited(tmp_path, as_command, edited):
    (tmp_path / "results").mkdir()
    record = json.dumps({"format": 1, "versions": {"cpl-lib": "0.1.0"}})
    times = {"doses.csv": 60 if edited else -5, "index.html": 0.1, "notes.txt": -99}
    for name, time in {**times, "results/run.json": 0}.items():
        (tmp_path / name).write_text(record)
        os.utime(tmp_path / name, (0, 1e9 + time))
    if edited:
        with pytest.raises(InputError, match="doses.csv"):
            outputs.prepare(tmp_path, ["doses.csv"])
    else:
        outputs.prepare(tmp_path, ["doses.csv"])
    assert (tmp_path / "doses.csv").exists() == edited and (tmp_path / "notes.txt").exists()
    assert len(contents(tmp_path)) == 4


def test_a_notebook_run_by_hand_leaves_a_finished_replication_intact(tmp_path, monkeypatch):
    def save_everything(number):
        run = Run(quick=True)
        run.save(pd.DataFrame({"h": [number]}), "grid.csv")
        run.show(Figure(figsize=(number, 1)), "figure_1")
        with run.writing("rule.json") as path:
            path.write_text(str(number))
        return run

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    monkeypatch.setenv("CPL_OUT", str(tmp_path))
    assert save_everything(1).out == tmp_path  # there is no report to protect yet
    outputs.write(tmp_path / "results" / "run.json", b"{}")
    finished = files()
    by_hand = save_everything(2)
    assert finished.items() < files().items()
    assert (tmp_path / "by_hand" / "results" / "grid.csv").read_text() == "h\n2\n"
    assert by_hand.workers.cache == tmp_path / "cache"
    monkeypatch.setenv("CPL_COMMAND", "replicate")
    assert save_everything(3).out == tmp_path
