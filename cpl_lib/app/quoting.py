"""The numbers that the report quotes. They travel in a notebook's outputs, so nbval checks them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd
from IPython.display import display

from cpl_lib.support import places

KIND = "application/vnd.cpl.quoted+json"
QUOTING = ["01_data_preparation", "06_published_computation", "07_figures", "07b_robustness"]


def quote(**values: Any) -> None:
    """Keep these for the report. A table becomes its rows, in order, each a label and its cells."""
    words = "*[The replication report](../docs/replication.md) takes its numbers from here.*"
    display({"text/markdown": words, KIND: plain(values)}, raw=True)


def quoted(notebooks: Iterable[Path] = ()) -> dict[str, Any]:
    """What the committed notebooks quote, or these executed ones in their place."""
    paths = {name: places.NOTEBOOKS / f"{name}.ipynb" for name in QUOTING}
    paths |= {path.stem: path for path in notebooks if path.stem in paths}
    found: dict[str, Any] = {}
    for path in paths.values():
        for cell in nbformat.read(path, as_version=4).cells:
            for output in cell.get("outputs", []):
                found |= output.get("data", {}).get(KIND, {})
    return found


def numbers(notebooks: Iterable[Path] = ()) -> dict[str, Any]:
    """All that the report quotes: from the notebooks, and from the simulations stored in data/."""
    from cpl_lib.simulation import findings  # the notebooks import this module, and need none

    simulated = {"rivals": findings.rivals(), "theorems": findings.theorems()}
    return quoted(notebooks) | plain(simulated, digits=4)


def plain(value: Any, digits: int = 3) -> Any:
    """JSON, rounded so that another machine's last digits do not show."""
    if isinstance(value, pd.DataFrame):  # as lists, because a notebook's file sorts keys
        return [["", *map(str, value.columns)], *map(plain, value.itertuples(name=None))]
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(each, digits) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, digits) for each in value]
    if isinstance(value, float) and np.isfinite(value):
        return round(value) if abs(value) >= 100 else round(float(value), digits) + 0.0
    if isinstance(value, float):
        return None
    return value.item() if isinstance(value, np.generic) else value
