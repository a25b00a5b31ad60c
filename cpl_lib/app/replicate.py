"""`cpl replicate`: run the notebooks that rebuild the paper's Section 6."""

import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from matplotlib.image import imread

from cpl_lib.app import outputs, references, report, report_numbers
from cpl_lib.app.chapters import EVERY, PAPER
from cpl_lib.app.runner import SAME_DIGITS, run_notebooks
from cpl_lib.replication import datasets
from cpl_lib.support import places
from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import write_atomically


def why_lacking(source: datasets.Source) -> str | None:
    """Why the real file cannot be had, if it cannot. Says which it is."""
    try:
        datasets.locate(source)
    except datasets.Unavailable as reason:
        print(f"SYNTHETIC STAND-IN for the {source.name} data: {reason}.", flush=True)
        return str(reason)
    print(f"Using the real {source.name} data (checksum verified).", flush=True)
    return None


def replicate(
    parameters: Mapping[str, Any],
    out: Path,
    every: bool = False,
    refresh: bool = False,
    from_scratch: bool = False,
) -> None:
    """A full run on the real data, into the default folder, also refreshes figures/."""
    names, quick = EVERY if every or refresh else PAPER, bool(parameters.get("quick"))
    further = [datasets.JOB_CORPS, datasets.LAS_ROSAS] if names == EVERY else []
    lacking = {source: why_lacking(source) for source in [datasets.JTPA, *further]}
    real = not lacking[datasets.JTPA]
    checkout = places.CHECKOUT
    if checkout and out.resolve() == checkout:
        raise InputError("--out would overwrite the committed notebooks. Choose another folder.")
    canonical = real and set(parameters) <= {"n_jobs"} and out.resolve() == places.default_output()
    if refresh and not (canonical and checkout and not any(lacking.values()) and not parameters):
        raise InputError("--refresh needs a checkout, the real data, and no other settings.")
    if from_scratch and not (checkout and real and not quick):
        raise InputError(
            "--from-scratch rewrites the studies in data/, so it needs a clone of the project and "
            "the real JTPA data, and cannot be combined with --quick."
        )

    outputs.prepare(out, ["rule.json", "doses.csv"] if names == EVERY else [])
    if from_scratch:
        from cpl_lib.app import remake  # slow to import, and seldom needed

        remake.from_scratch(out)
    report.verify_studies()
    # The download is over: the notebooks must all see the same data.
    environment = {"CPL_OFFLINE": "1", **(SAME_DIGITS if refresh else {})}
    at_once = min(joblib.cpu_count(), 4 if quick else 1 if "n_jobs" in parameters else 2)
    run_notebooks(names, parameters, out, environment, at_once, solve=refresh)
    report.write_replication(out, names, parameters, lacking)

    if canonical and checkout:
        changed = refresh_figures(out / "figures", checkout / "figures", refresh)
        print(f"figures/: {', '.join(changed)} updated." if changed else "figures/ is up to date.")
    if refresh and checkout:
        _commit_outputs(out, checkout)
    if real and not quick:
        card = pd.read_csv(out / "results" / "scorecard.csv")
        for computation, rows in card.groupby("computation", sort=False):
            counts = rows.verdict.value_counts(sort=False).items()
            print(f"  {computation}: {', '.join(f'{n} {verdict}' for verdict, n in counts)}")
    else:
        print(
            f"This {'quick' if real else 'SYNTHETIC STAND-IN'} run gives no verdict on the paper."
        )
    if not quick:
        how = "Regenerated" if from_scratch else "Read from data/, with checksums verified"
        print(f"{how}: the specifications and the two simulation studies.")
        print("Every other result was computed in this run.")
    print(f"Report: {out / 'index.html'}")


def _commit_outputs(out: Path, checkout: Path) -> None:
    """Rewrite the checkout's notebooks, result files and generated pages from this run."""
    for name in EVERY:
        executed = out / "notebooks" / f"{name}.ipynb"
        write_atomically(places.NOTEBOOKS / executed.name, executed.read_bytes())
    for name in report_numbers.FILES:
        write_atomically(report_numbers.COMMITTED / name, (out / "results" / name).read_bytes())
    write_atomically(checkout / "docs" / "replication.md", report.full_report().encode())
    write_atomically(checkout / "docs" / "references.md", references.page().encode())


def refresh_figures(new: Path, committed: Path, told: bool = False) -> list[str]:
    """Copy the figures whose picture changed. Another machine's rounding is no change."""
    changed = []
    for png in sorted(new.glob("figure_*.png")):
        old = committed / png.name
        if not (old.exists() and old.with_suffix(".pdf").exists() and _same_picture(png, old)):
            pair = {committed / path.name: path for path in (png, png.with_suffix(".pdf"))}
            if not (told or all(outputs.is_free(path) or _is_committed(path) for path in pair)):
                print(f"Kept {old}, which may have been edited. To replace it, add --overwrite.")
                continue
            for target, path in pair.items():
                outputs.replace(target, path.read_bytes())
            changed.append(png.stem)
    return changed


def _is_committed(path: Path) -> bool:
    """Whether git holds this very file, so that replacing it loses nothing."""
    asked = [["ls-files", "--error-unmatch"], ["diff", "--quiet", "HEAD"]]
    commands = [["git", "-C", str(path.parent), *words, "--", path.name] for words in asked]
    try:
        return not any(subprocess.run(each, capture_output=True).returncode for each in commands)
    except OSError:
        return False


def _same_picture(first: Path, second: Path) -> bool:
    if first.read_bytes() == second.read_bytes():
        return True
    try:
        a, b = imread(first), imread(second)
    except (OSError, SyntaxError):  # how Pillow reports a damaged file
        return False
    return a.shape == b.shape and bool(np.abs(a - b).max() < 0.02)
