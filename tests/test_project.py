"""Promises about the project as a whole."""

import re
import tomllib

import yaml
from helpers import ROOT


def test_every_dependency_is_pinned_and_conda_uses_the_same_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + sum(project["optional-dependencies"].values(), [])
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.match(r"[\w.-]+==[\w.]+( ;.*)?$", line) for line in lines)
    pinned = {line.split("==")[0] for line in lines}
    assert {re.match(r"[\w-]+", each)[0] for each in wanted} - {"cpl-lib"} <= pinned
    assert not [name for name in pinned if re.search("nvidia|cuda|torch|triton", name)]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert "-c constraints.txt" in conda[-1]["pip"]
    assert f"python={project['requires-python'].lstrip('>=')}" in conda


def test_the_method_imports_nothing_from_the_application():
    method = [p for p in (ROOT / "cpl_lib").rglob("*.py") if "app" not in p.relative_to(ROOT).parts]
    assert method and not [path for path in method if "cpl_lib.app" in path.read_text("utf-8")]
