"""A command claims its output before it starts."""

import os
import subprocess
import sys

import pytest

from cpl_lib.app import cli, locks

LEARN = ["learn", "a.csv", "--outcome", "y", "--treatment", "t", "--covariates", "x"]
HOLD = """
import sys, pathlib
from cpl_lib.app import locks
with locks.claimed(pathlib.Path(sys.argv[1]), True):
    print("held", flush=True)
    input()
"""


@pytest.fixture
def started(monkeypatch):
    """The commands that reached their work."""
    runs = []
    for name in ("_learn", "_replicate", "_book", "_project", "_simulate", "_apply"):
        monkeypatch.setattr(cli, name, runs.append)
    return runs


@pytest.mark.parametrize("words", [LEARN, ["replicate"], ["book"], ["project", "--seed", "1"]])
def test_a_second_run_is_refused_until_the_first_has_gone(words, started, tmp_path, capsys):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as first:
        assert first.stdout.readline().strip() == b"held"
        assert cli.main([*words, "--out", str(tmp_path), "--overwrite"]) == 2
        assert "Another cpl command is writing to" in capsys.readouterr().err and not started
        assert cli.main(["apply", "r", "f", "--out", str(tmp_path / "doses.csv")]) == 2
        assert cli.main([*words, "--out", str(tmp_path / "other")]) == 0
        first.kill()  # so it leaves its file behind
    assert cli.main([*words, "--out", str(tmp_path)]) == 0
    assert len(started) == 2 and not list(tmp_path.iterdir())


def test_two_files_in_one_folder_have_separate_locks(started, tmp_path):
    with locks.claimed(tmp_path / "first.csv", is_folder=False):
        assert cli.main(["simulate", "--out", str(tmp_path / "first.csv")]) == 2
        assert cli.main(["simulate", "--out", str(tmp_path / "second.csv")]) == 0


@pytest.mark.parametrize("words", [LEARN, ["replicate"], ["simulate"], ["apply", "r", "f"]])
def test_an_output_that_cannot_be_written_stops_the_run(words, started, tmp_path, capsys):
    (tmp_path / "a file").touch()
    assert cli.main([*words, "--out", str(tmp_path / "a file" / "new" / "out")]) == 2
    assert "cannot be written" in capsys.readouterr().err and not started


@pytest.mark.parametrize("folder", ["", "results"])
def test_a_read_only_folder_stops_the_run(folder, tmp_path, monkeypatch, capsys):
    """By a stand-in for the permissions, which do not bind the root user."""
    (tmp_path / "results").mkdir()
    access = os.access
    monkeypatch.setattr(os, "access", lambda p, mode: p != tmp_path / folder and access(p, mode))
    assert cli.main([*LEARN, "--out", str(tmp_path)]) == 2
    assert f"{tmp_path / folder} cannot be written" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["simulate", "specifications"])
def test_text_is_not_written_under_a_workbooks_name(command, tmp_path, capsys):
    assert cli.main([command, "--out", str(tmp_path / "study.xlsx")]) == 2
    assert "writes CSV text" in capsys.readouterr().err
