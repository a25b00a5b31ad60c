"""`./run_all.sh lab`: JupyterLab, started so that no edit to a notebook is lost.

Each notebook is a pair of files, and jupytext takes the cells from the script when it opens one.
So every edit has to reach the script. jupytext sees to that only if the server's root holds
pyproject.toml, which has its configuration.
"""

import sys
from pathlib import Path

import jupytext
import nbformat
from jupytext.config import load_jupytext_config

from cpl_lib.app import chapters, outputs
from cpl_lib.support import places
from cpl_lib.support.writing import write_atomically


def carry_over_edits(root: Path) -> None:
    """Update the script of each notebook that was edited without jupytext, as in VS Code."""
    for notebook in sorted((root / "notebooks").glob("*.ipynb")):
        script = notebook.with_suffix(".py")
        if not script.exists() or notebook.stat().st_mtime <= script.stat().st_mtime:
            continue
        try:
            edited = nbformat.read(notebook, as_version=4)
        except ValueError:  # JupyterLab reports a damaged notebook when it is opened
            continue
        config = load_jupytext_config(str(script))
        text = jupytext.writes(edited, "py:percent", config=config)
        if _cells(text) == _cells(script.read_text("utf-8")):
            continue
        kept = outputs.set_aside(script, root / "output" / outputs.ASIDE / script.name)
        write_atomically(script, text.encode())
        print(f"Copied your edits in {notebook.name} to {script.name}. The old script is {kept}.")


def _cells(script: str) -> list[str]:
    return [cell.source for cell in jupytext.reads(script, "py:percent").cells]


def main(options: list[str]) -> None:
    from jupyterlab.labapp import LabApp

    root = places.NOTEBOOKS.parent
    carry_over_edits(root)
    tour = f"/lab/tree/notebooks/{chapters.TOUR}.ipynb"
    LabApp.launch_instance(
        [f"--ServerApp.root_dir={root}", f"--LabApp.default_url={tour}", *options]
    )


if __name__ == "__main__":
    main(sys.argv[1:])
