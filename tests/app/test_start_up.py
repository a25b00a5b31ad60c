"""Help and a mistyped flag answer with nothing installed, so they cannot wait for the library."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, python

from cpl_lib.app import cli
from cpl_lib.rules.classes import CLASSES

LEARN = ["learn", "a.csv", "--outcome", "y", "--treatment", "t", "--covariates", "x"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--help"], 0, "replicate"),
        (["learn", "--help"], 0, "NeuralNet"),
        (["simulate", "--help"], 0, "--repetitions"),
        (["replicate", "--quik"], 2, "unrecognized arguments: --quik"),
        ([*LEARN, "--policy-class", "Seperable"], 2, "invalid choice"),
    ],
)
def test_the_standard_library_is_enough(arguments, status, words):
    done = python("-S", "-E", "-m", "cpl_lib.app", *arguments)  # without site-packages
    assert done.returncode == status and words in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("flag", "status", "words"), [("--help", 0, "--offline"), ("--quik", 2, "--quik")]
)
@pytest.mark.parametrize("script", ["run_all.py", "run_all.sh"])
def test_the_script_answers_before_it_sets_anything_up(tmp_path, script, flag, status, words):
    if script == "run_all.sh" and os.name == "nt":
        pytest.skip("Windows has run_all.py")
    shutil.copytree(ROOT / "cpl_lib", tmp_path / "cpl_lib")
    for each in ROOT.glob("run_all.*"):
        shutil.copy(each, tmp_path)
    command = ["bash" if script == "run_all.sh" else sys.executable, tmp_path / script, flag]
    done = subprocess.run(command, cwd=tmp_path.parent, capture_output=True, text=True)
    assert done.returncode == status and words in done.stdout + done.stderr
    assert not (tmp_path / ".venv").exists()


def test_the_command_offers_every_class():
    assert list(CLASSES) == cli.POLICY_CLASSES
