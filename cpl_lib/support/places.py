"""Where things are kept, in a checkout and in an installed package."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT = PACKAGE.parent if (PACKAGE.parent / "run_all.sh").exists() else None
NOTEBOOKS = (CHECKOUT or PACKAGE) / "notebooks"
STUDIES = (CHECKOUT or PACKAGE) / "data"  # the stored results of the slow studies


def default_output() -> Path:
    return (CHECKOUT or Path.cwd()) / "output"


def output() -> Path:
    return Path(os.environ.get("CPL_OUT") or default_output())


def cache(out: Path) -> Path:
    return Path(os.environ.get("CPL_CACHE") or out / "cache")


def shown(path: Path) -> str:
    """A path as a page may show it, without the user's name."""
    if CHECKOUT and path.is_relative_to(CHECKOUT):
        return f"the project's folder {path.relative_to(CHECKOUT).as_posix()}"
    return str(
        Path("~", path.relative_to(Path.home())) if path.is_relative_to(Path.home()) else path
    )


def downloads() -> Path:
    if CHECKOUT:
        return CHECKOUT / "data" / "raw"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cpl_lib"
