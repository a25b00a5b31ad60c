"""`./run_all.sh lab`, against a real JupyterLab server on a copy of the project."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import jupytext
import nbformat
import pytest
import requests
from helpers import ROOT

from cpl_lib.app import lab

TOUR = "notebooks/00_tour.ipynb"
EDIT = "my_edit = 42"


@pytest.fixture
def project(tmp_path):
    root = tmp_path / "my project"
    for folder in ("cpl_lib", "notebooks", "docs"):
        shutil.copytree(ROOT / folder, root / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "run_all.sh"):
        shutil.copy(ROOT / file, root)
    return root


@contextmanager
def serving(root):
    """Yields a function that sends a request to the server, which listens on the loopback."""
    private = root.parent / "jupyter"
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"]
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    server = subprocess.Popen(
        [sys.executable, "-m", "cpl_lib.app.lab", *options],
        cwd=root,
        env=os.environ | dict.fromkeys(folders, str(private)),
        stderr=subprocess.DEVNULL,
    )
    try:
        about = None
        while about is None:
            assert server.poll() is None, "the server stopped"
            time.sleep(0.2)
            for file in private.glob("jpserver-*.json"):
                about = json.loads(file.read_text() or "null")
        session = requests.Session()
        session.trust_env = False  # no proxy
        session.headers["Authorization"] = f"token {about['token']}"
        yield lambda verb, path, **more: session.request(verb, about["url"] + path, **more)
    finally:
        server.kill()
        server.wait()
        shutil.rmtree(private)


@pytest.mark.slow
def test_the_tour_opens_its_links_work_and_an_edit_survives_a_restart(project):
    with serving(project) as ask:
        assert ask("GET", "").url.partition("?")[0].endswith(f"/lab/tree/{TOUR}")
        notebook = ask("GET", f"api/contents/{TOUR}").json()["content"]
        text = "".join(cell["source"] for cell in notebook["cells"])
        for page in set(re.findall(r"\]\(\.\./(docs/[\w.-]+)", text)) | {"docs/notation.md"}:
            assert ask("GET", f"api/contents/{page}").ok
        notebook["cells"].append(nbformat.v4.new_code_cell(EDIT))
        saved = ask("PUT", f"api/contents/{TOUR}", json={"type": "notebook", "content": notebook})
        assert saved.ok
    assert EDIT in (project / TOUR).with_suffix(".py").read_text("utf-8")
    with serving(project) as ask:
        cells = ask("GET", f"api/contents/{TOUR}").json()["content"]["cells"]
    assert cells[-1]["source"] == EDIT and any(cell.get("outputs") for cell in cells)


def make_newer(path):
    os.utime(path, (time.time() + 5,) * 2)


def test_an_edit_made_without_jupytext_reaches_the_script_and_the_old_script_is_kept(project):
    script = (project / TOUR).with_suffix(".py")
    before = script.read_text("utf-8")
    notebook = nbformat.read(project / TOUR, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(EDIT))
    nbformat.write(notebook, project / TOUR)
    for each in project.glob("notebooks/*.ipynb"):
        make_newer(each)  # as after a checkout
    lab.carry_over_edits(project)
    written = jupytext.read(script).cells
    assert [(c.source, c.metadata.get("tags")) for c in written] == [
        (c.source, c.metadata.get("tags")) for c in notebook.cells
    ]
    (kept,) = (project / "output" / "replaced").iterdir()
    assert kept.read_text("utf-8") == before


def test_an_edit_to_the_script_is_left_alone(project):
    script = (project / TOUR).with_suffix(".py")
    script.write_text(f"# %%\n{EDIT}\n")
    make_newer(script)
    lab.carry_over_edits(project)
    assert script.read_text() == f"# %%\n{EDIT}\n"
