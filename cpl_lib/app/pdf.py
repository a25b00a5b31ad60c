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

BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
    "msedge",
    # macOS and Windows do not put a browser on the PATH.
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
FIGURES = [f"figures/{name}.png" for name in book.REPORT_FIGURES]
STYLE = "cpl_lib/app/templates/static/paper.css"
PRINTING = ["--headless", "--no-pdf-header-footer", "--generate-pdf-document-outline"]
OFFLINE = ["--disable-background-networking", "--virtual-time-budget=20000"]
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
SANDBOX = ["--no-sandbox"] if IS_ROOT else []  # as root, the browser refuses to start with it
TIME_LIMIT = 180  # seconds


def stamp(root: Path) -> bytes:
    """A PDF comment with the checksum of its sources, so that a test can tell when it is stale."""
    checksum = hashlib.sha256()
    for name in (book.REPORT, *FIGURES, STYLE):
        checksum.update((root / name).read_bytes())
    return f"% Printed from sources with SHA-256 {checksum.hexdigest()}\n".encode()


def write_pdf(target: Path) -> None:
    """Print docs/replication.md, with the figures of figures/."""
    if not places.CHECKOUT:
        raise InputError("The PDF is printed from docs/ and figures/, so it needs a clone.")
    browser = _browser()
    outputs.require_free([target])
    text = (places.CHECKOUT / book.REPORT).read_bytes()
    sources = {name: (places.CHECKOUT / name).read_bytes() for name in FIGURES}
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
            command = [browser, *PRINTING, *OFFLINE, *SANDBOX, *places_used, page]
            subprocess.run(command, capture_output=True, timeout=TIME_LIMIT, check=True)
            content = printed.read_bytes()
        except (OSError, subprocess.SubprocessError) as error:
            raise NotebookError(
                f"{Path(browser).name} could not print the report: {_reason(error)}. "
                "Name another browser in CPL_BROWSER."
            ) from None
    outputs.write(target, content.rstrip() + b"\n" + stamp(places.CHECKOUT))
    print(f"Paper: {target}")


def _reason(error: Exception) -> str:
    if isinstance(error, subprocess.TimeoutExpired):
        return f"it had not finished after {TIME_LIMIT} seconds"
    if isinstance(error, subprocess.CalledProcessError):
        messages = error.stderr.decode(errors="replace").strip().splitlines()
        return messages[-1] if messages else f"it stopped with status {error.returncode}"
    return "it wrote no file" if isinstance(error, FileNotFoundError) else str(error)


def _browser() -> str:
    named = os.environ.get("CPL_BROWSER")
    for name in [named] if named else BROWSERS:
        if path := shutil.which(name):
            return path
    if named:
        raise InputError(f"CPL_BROWSER is {named!r}, which is not a program. Correct or unset it.")
    raise InputError(
        "Printing the PDF needs Chromium, Chrome or Edge, and none was found. Install one, or set "
        "CPL_BROWSER to the path of its program."
    )
