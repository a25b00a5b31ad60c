"""Writing a command's results, without ever losing a file that is somebody else's work.

Each folder has a hidden list of what was written there: the checksum, the command and the name.
A file that is on it, unchanged, is that command's to replace.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import require_writable, write_atomically

RECORD, ASIDE = ".cpl-written", "replaced"
BY_HAND = "by_hand"
# The first release kept no list. It wrote only these, and last the report, just after run.json.
FIRST_RELEASE = re.compile(
    r"index\.html|rule\.json|doses\.csv|notebooks/\d\d_\w+\.(ipynb|html)"
    r"|figures/figure_\d\w*\.(png|pdf)"
    r"|results/(run\.json|(bias_bound|constant_dose_curve|scorecard|grid\w*)\.csv)"
)
REPORT_SECONDS = 1


def write(path: Path, content: bytes) -> None:
    if not _holds(path, content):
        _make_way(path)
    replace(path, content)


def replace(path: Path, content: bytes) -> None:
    """Whatever is there."""
    _record(path, content)  # first, so that a crash leaves no file of ours unlisted
    write_atomically(path, content)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """For a file that another function writes."""
    _make_way(path)
    yield path
    _record(path, path.read_bytes())


def write_all(files: dict[Path, bytes]) -> None:
    """All of them, or none."""
    require_free(path for path, content in files.items() if not _holds(path, content))
    for path, content in files.items():
        write(path, content)


def require_free(paths: Iterable[Path]) -> None:
    """Stop a command, best before its work, if it would replace a file that is not its own."""
    if "CPL_COMMAND" not in os.environ:
        return
    if taken := [str(path) for path in paths if path.is_dir() or not is_free(path)]:
        more = f" and {len(taken) - 4} more" if len(taken) > 4 else ""
        raise InputError(
            f"This would replace {', '.join(taken[:4])}{more}, which `cpl {_command()}` did not "
            f"write, or which {'has' if len(taken) == 1 else 'have'} been edited since. Choose "
            "another place with --out, or add --overwrite."
        )


def is_free(path: Path) -> bool:
    return not path.exists() or may_overwrite() or is_ours(path)


def may_overwrite() -> bool:
    return os.environ.get("CPL_OVERWRITE") == "1"


def is_ours(path: Path) -> bool:
    return path.is_file() and _line(path, path.read_bytes()) in _lines(path.parent)


def written_in(folder: Path) -> list[Path]:
    return sorted({folder / line.split(" ", 2)[-1] for line in _lines(folder) if line})


def notebook_folder(out: Path) -> Path:
    """Where a notebook writes. If it is run by hand, it leaves a finished report in `out` alone."""
    has_report = (out / "results" / "run.json").exists()
    return out / BY_HAND if has_report and "CPL_COMMAND" not in os.environ else out


def prepare(out: Path, names: list[str]) -> None:
    """Before a run whose report goes to `out`, and which also writes the files `names` there."""
    for folder in ("notebooks", "results", "figures", "cache", "_static", "_images"):
        require_writable(out / folder)
    _make_way_after_upgrade(out)
    names = ["index.html", "search.html", "results/run.json", *names]
    earlier = [path for part in ("figures", "results") for path in written_in(out / part)]
    require_free(dict.fromkeys([*(out / name for name in names), *earlier]))


def _make_way_after_upgrade(out: Path) -> None:
    """Set aside what the first release wrote here, unless its time says that it was edited."""
    record = out / "results" / "run.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        if record in written_in(record.parent):
            return
        if "cpl-lib" in json.loads(record.read_bytes())["versions"]:
            finished = record.stat().st_mtime
            for path in [*out.glob("*.*"), *out.glob("*/*.*")]:
                name = path.relative_to(out).as_posix()
                latest = finished + REPORT_SECONDS if name == "index.html" else finished
                if FIRST_RELEASE.fullmatch(name) and path.stat().st_mtime <= latest:
                    set_aside(path, out / ASIDE / name)
            print(f"An earlier release's results were moved to {out / ASIDE}.", file=sys.stderr)


def _make_way(path: Path) -> None:
    """A command stops. A notebook that is run by hand goes on, and sets the file aside."""
    require_free([path])
    if not is_free(path):
        set_aside(path, path.parent / ASIDE / path.name)
        print(f"The {path.name} that was there is now in the folder {ASIDE}.", file=sys.stderr)


def set_aside(path: Path, target: Path) -> Path:
    """Move a file to `target`, or to a numbered name beside it if that is taken."""
    names = (target.with_stem(f"{target.stem}-{n}") if n > 1 else target for n in count(1))
    target.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(next(name for name in names if not name.exists()))


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _command() -> str:
    return os.environ.get("CPL_COMMAND", "replicate")  # whose folder a notebook by hand shares


def _line(path: Path, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()} {_command()} {path.name}"


def _lines(folder: Path) -> list[str]:
    try:
        return (folder / RECORD).read_text("utf-8", "replace").splitlines()
    except OSError:
        return []


def _record(path: Path, content: bytes) -> None:
    """By appending, so that notebooks which run at once do not undo each other's lines."""
    if (line := _line(path, content)) not in _lines(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        with (path.parent / RECORD).open("ab") as file:
            file.write(f"{line}\n".encode(errors="replace"))
