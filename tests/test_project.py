"""Promises about the project as a whole."""

import importlib
import re
import shutil
import subprocess
import tomllib

import pytest
import yaml
from helpers import ROOT
from packaging.requirements import Requirement

PACKAGES = sorted(ROOT.glob("cpl_lib/*/__init__.py"))


def test_every_dependency_is_pinned_and_conda_uses_the_same_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + sum(project["optional-dependencies"].values(), [])
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.match(r"[\w.-]+==[\w.]+( ;.*)?$", line) for line in lines)
    pinned = {line.split("==")[0] for line in lines}
    assert {re.match(r"[\w-]+", each)[0] for each in wanted} - {"cpl-lib"} <= pinned
    assert all(">=" in each.partition(";")[0] for each in project["dependencies"])
    assert not [name for name in pinned if re.search("nvidia|cuda|torch|triton", name)]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    # An extra would bring our JupyterLab, which the Notebook that Binder installs cannot use.
    assert conda[-1]["pip"] == ["-c constraints.txt", "-e ."]
    assert f"python={project['requires-python'].lstrip('>=')}" in conda


@pytest.mark.parametrize(
    ("system", "machine", "gurobi", "old_numba"),
    [
        ("linux", "x86_64", True, False),
        ("linux", "ppc64le", False, False),
        ("darwin", "x86_64", True, True),
        ("darwin", "arm64", True, False),
        ("win32", "AMD64", True, False),
        ("win32", "ARM64", False, False),
    ],
)
def test_each_platform_is_asked_only_for_what_it_has_wheels_of(system, machine, gurobi, old_numba):
    there = {"sys_platform": system, "platform_machine": machine}
    pins = map(Requirement, (ROOT / "constraints.txt").read_text().splitlines())
    asked = {p.name: p.specifier for p in pins if not p.marker or p.marker.evaluate(there)}
    assert ("gurobipy" in asked) == gurobi and ("0.62.1" in asked["numba"]) == old_numba


@pytest.mark.parametrize("name", ["numpy", "scipy", "scikit-learn", "pandas", "numba"])
def test_every_python_gets_the_same_numerical_packages(name):
    pins = map(Requirement, (ROOT / "constraints.txt").read_text().splitlines())
    assert not [pin for pin in pins if pin.name == name and "python" in str(pin.marker)]


@pytest.mark.parametrize("package", ["", *(f".{path.parent.name}" for path in PACKAGES)])
def test_each_package_has_what_it_exports(package):
    module = importlib.import_module(f"cpl_lib{package}")
    assert set(module.__all__) <= set(dir(module))
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_the_tests_mirror_the_packages():
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert folders == {path.parent.name for path in PACKAGES} | {"release"}


@pytest.mark.skipif(
    not shutil.which("git") or not (ROOT / ".git").exists(), reason="this is not a git checkout"
)
def test_git_ignores_no_file_of_the_tests():
    """A test that reads an ignored file passes here, and fails in every fresh clone."""
    command = ["git", "ls-files", "--others", "--ignored", "--exclude-from=.gitignore", "tests"]
    listed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    caches = re.compile(r"/(__pycache__/|\.)")
    assert [path for path in listed.stdout.splitlines() if not caches.search(path)] == []
