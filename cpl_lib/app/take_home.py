"""`cpl project` and `cpl mark`: the take-home project's hand-out, and the marks of its rules."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cpl_lib.app import dose_files, outputs
from cpl_lib.course import project
from cpl_lib.rules.policy import load_policy
from cpl_lib.support.console import printable
from cpl_lib.support.errors import InputError

BRIEF = Path(__file__).with_name("templates") / "project.md"
GUESSABLE = 10**12


def hand_out(seed: int, out: Path) -> None:
    rows = project.Project(seed).draw()
    brief = BRIEF.read_text("utf-8").format_map(vars(project))
    table = rows.to_csv(index=False, lineterminator="\n")
    _require_no_other_data(out / "trainees.csv", table.encode())
    outputs.write_all({out / "trainees.csv": table.encode(), out / "project.md": brief.encode()})
    print(f"Hand out {out}. Keep the seed secret, and give it to `cpl mark`.")
    if seed < GUESSABLE:
        print("Note: a student could find so short a seed. Use 13 digits or more.", file=sys.stderr)


def _require_no_other_data(path: Path, content: bytes) -> None:
    """Students may already hold these data, and their rules can be marked only against them."""
    if outputs.is_ours(path) and path.read_bytes() != content and not outputs.may_overwrite():
        raise InputError(
            f"{path} holds the data of another seed, which you may have handed out. Choose another "
            "folder with --out, or add --overwrite to replace them."
        )


def mark(seed: int, data: Path, files: Sequence[Path], out: Path) -> None:
    """A file that cannot be marked gets the reason, and does not stop the others."""
    truth = project.Project(seed)
    _require_its_data(truth, data)
    is_table_format = out.suffix.lower() in [*dose_files.WRITERS, *dose_files.NOT_TEXT]
    write = dose_files.writer_of(out) if is_table_format else dose_files.as_text
    outputs.require_free([out])
    rows = [{"id": str(file), **_marked(truth, file)} for file in files]
    table = pd.DataFrame(rows, columns=["id", "regret", "mark", "problem"]).round(1)
    outputs.write(out, write(table.astype({"id": object, "problem": object})))
    for row in table.itertuples():
        result = f"mark {row.mark:.1f}, regret {row.regret:,.1f} dollars"
        print(printable(f"{row.id}: {result if pd.isna(row.problem) else row.problem}"))
    print(f"The best constant's regret is {truth.constant_regret:,.1f} dollars. Marks: {out}")
    if unmarked := table.problem.count():
        raise InputError(f"{unmarked} of {len(table)} files have no mark, for the reasons above.")


def _require_its_data(truth: project.Project, data: Path) -> None:
    """A mistyped seed would give plausible marks against another truth."""
    try:
        handed_out = pd.read_csv(data, usecols=["earnings"]).earnings
    except (OSError, ValueError) as error:
        raise InputError(f"{data} cannot be read ({error}). Give your trainees.csv.") from error
    if handed_out.tolist() != truth.draw().earnings.tolist():
        raise InputError(f"This --seed did not make {data}. Give the one that `cpl project` had.")


def _marked(truth: project.Project, file: Path) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return truth.mark(load_policy(file))
    except InputError as error:
        return {"problem": f"Not marked. {error}"}
    except Exception as error:  # a file that was made by hand may fail in any way
        return {"problem": f"Not marked. Its rule gives no doses ({type(error).__name__})."}
