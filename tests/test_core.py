"""The replication's notebooks load the core of the library, and none of its toolkit."""

import json

import pytest
from helpers import python

from cpl_lib.app import chapters, runner
from cpl_lib.app.cells import tags

# Written out here, so that a change to the library's own list cannot weaken the test.
CORE = ("support", "tables", "rules", "method", "replication")
NOT_CORE = ("tables.reading", "replication.jobcorps")
SCAFFOLDING = {  # what displays and saves results, and the lessons' example
    "old_paths",
    "app",
    "app.notebook",
    "app.outputs",
    "app.parameters",
    "course",
    "course.example",
    "course.pictures",
}
LIST_MODULES = "import json, sys; print(); print(json.dumps(list(sys.modules)))"


def beyond_the_core(code, folder, **environment):
    """The library's modules, apart from the core, that this code loads in a new process."""
    script = folder / "script.py"
    script.write_text(f"{code}\n{LIST_MODULES}", "utf-8")
    done = python(script, CPL_OUT=folder, **environment)
    assert done.returncode == 0, done.stderr[-3000:]
    loaded = json.loads(done.stdout.splitlines()[-1])
    ours = [name.removeprefix("cpl_lib.") for name in loaded if name.startswith("cpl_lib.")]
    assert "method.bias" in ours
    toolkit = {name for name in ours if not name.startswith(CORE) or name.startswith(NOT_CORE)}
    return toolkit - SCAFFOLDING


@pytest.mark.slow
def test_notebooks_01_to_07b_load_only_the_core(tmp_path):
    lines = []
    for name in [*chapters.PAPER, "05b_theory"]:
        for cell in runner.source(name).cells:
            if cell.cell_type == "code":
                lines.append(cell.source)
            if "parameters" in tags(cell):
                lines.append("quick = True; effort = 0.1; max_k = 2; n_jobs = 1")
    no_figures = "from cpl_lib.app import Run; Run.show = lambda *_, **__: None"
    assert beyond_the_core("\n".join([no_figures, *lines]), tmp_path) == set()


@pytest.mark.slow
def test_an_extension_among_the_specifications_is_seen_to_load_the_toolkit(tmp_path):
    code = """
from cpl_lib.replication import jtpa, specifications
chosen = specifications.Specification("holdout", nuisances="automatic m")
specifications.choose(chosen, jtpa.cut(jtpa.stand_in(300)), **specifications.SMALL)
"""
    assert "learn" in beyond_the_core(code, tmp_path)
