"""`cpl pdf`: the replication report as a paper, printed by a browser from the web report's text."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from cpl_lib.app import book, cells, outputs, pages
from cpl_lib.support import places
from cpl_lib.support.errors import InputError, NotebookError

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
PRINTING = ["--headless", "--no-pdf-header-footer", "--generate-pdf-document-outline"]
# The page is our own and is read from disk. The sandbox cannot start in most containers.
OFFLINE = ["--no-sandbox", "--disable-background-networking", "--virtual-time-budget=20000"]
TIME_LIMIT = 180  # seconds


def stamp(text: bytes) -> bytes:
    """A PDF comment that names the text, so that a test can tell when the PDF is out of date."""
    return f"% Printed from the text with SHA-256 {hashlib.sha256(text).hexdigest()}\n".encode()


def write_pdf(target: Path) -> None:
    """Print docs/replication.md, with the figures of figures/."""
    if not places.CHECKOUT:
        raise InputError("The PDF is printed from docs/ and figures/, so it needs a clone.")
    browser = _browser()
    outputs.require_free([target])
    text = (places.CHECKOUT / book.REPORT).read_bytes()
    figures = {f"figures/{name}.png" for name in book.REPORT_FIGURES}
    sources = {name: (places.CHECKOUT / name).read_bytes() for name in figures}
    unlinked = cells.unlink(text.decode(), keep=lambda link: False)
    sources["docs/paper.md"] = unlinked.encode()
    sources["index.md"] = b"# Report\n"

    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        pages.build(sources, folder, "Replication report")
        printed = folder / "paper.pdf"
        places_used = [f"--user-data-dir={folder / 'profile'}", f"--print-to-pdf={printed}"]
        page = (folder / "docs" / "paper.html").as_uri()
        try:
            command = [browser, *PRINTING, *OFFLINE, *places_used, page]
            subprocess.run(command, capture_output=True, timeout=TIME_LIMIT, check=True)
            content = printed.read_bytes()
        except (OSError, subprocess.SubprocessError):
            raise NotebookError(
                f"{Path(browser).name} could not print the report. Name another in CPL_BROWSER."
            ) from None
    outputs.write(target, content.rstrip() + b"\n" + stamp(text))
    print(f"Paper: {target}")


def _browser() -> str:
    named = os.environ.get("CPL_BROWSER")
    for name in [named] if named else BROWSERS:
        if path := shutil.which(name):
            return path
    raise InputError(
        "Printing the PDF needs Chromium, Chrome or Edge, and none was found. Install one, or set "
        "CPL_BROWSER to the path of its program."
    )
