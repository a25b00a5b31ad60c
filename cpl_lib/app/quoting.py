"""How the notebooks of release a9b7f1c pass numbers on. It is kept so that they still run.

Today's notebooks write result files instead, which report_numbers.py reads.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import nbformat
from IPython.display import display

from cpl_lib.app.report_numbers import numbers, plain

KIND = "application/vnd.cpl.quoted+json"


def quote(**values: Any) -> None:
    """Keep these values in the cell's output, where `quoted` finds them."""
    display({KIND: plain(values)}, raw=True)


def quoted(notebooks: Iterable[Path] = ()) -> dict[str, Any]:
    """The committed report's numbers, updated with any that these executed notebooks quote."""
    found = numbers()
    for path in notebooks:
        for cell in nbformat.read(path, as_version=4).cells:
            for output in cell.get("outputs", []):
                found |= output.get("data", {}).get(KIND, {})
    return found
