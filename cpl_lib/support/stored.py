"""The stored results of the slow studies, each with a record of how it was made.

The record of `rivals.csv` is `rivals.record.json`. It holds the command, the seed, the package
versions, the run time and the table's SHA-256 checksum.
"""

import hashlib
import json
import platform
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support import places
from cpl_lib.support.cache import Arrays
from cpl_lib.support.code import NUMERICAL_PACKAGES
from cpl_lib.support.errors import InputError

SECONDS = "processor_seconds"


def timed(function: Callable[..., Mapping[str, Any]], *arguments: Any) -> Arrays:
    """A task's results with its processor time, so that a resumed study still knows its total."""
    started = time.process_time()
    results = function(*arguments)
    return {**results, SECONDS: np.array(time.process_time() - started)}


def record_of(table: Path) -> Path:
    return table.with_suffix(".record.json")


def new_record(content: bytes, command: str, seed: int, seconds: float | None) -> bytes:
    """The record of a table that was just computed, as the content of its file."""
    versions = {name: version(name) for name in sorted(NUMERICAL_PACKAGES)}
    record = {
        "command": command,
        "seed": seed,
        "versions": {"python": platform.python_version(), **versions},
        SECONDS: None if seconds is None else round(seconds),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    return f"{json.dumps(record, indent=2)}\n".encode()


def command_for(table: Path) -> str:
    """The command that regenerates one of the project's stored tables, from its root folder."""
    study = table.stem.removesuffix("_scores")
    words = "specifications" if study == "specifications" else f"simulate --study {study}"
    return f"cpl {words} --out data/{study}.csv --overwrite"


def verify(table: Path) -> dict[str, Any]:
    """The record of a stored table, if the table is the one that the record describes."""
    try:
        record = json.loads(record_of(table).read_bytes())
        matches = hashlib.sha256(table.read_bytes()).hexdigest() == record["sha256"]
        problem = None if matches else "does not match the checksum in its record"
    except (OSError, ValueError, LookupError, TypeError):
        problem = "or its record is missing or damaged"
    if problem and not places.CHECKOUT:
        raise InputError(f"The stored study {table.name} {problem}. Reinstall the package.")
    if problem:
        raise InputError(
            f"The stored study data/{table.name} {problem}. Restore it and "
            f"data/{record_of(table).name} from version control, or regenerate them with "
            f"`{command_for(table)}`."
        )
    return record


def read(table: Path) -> pd.DataFrame:
    """A stored table, once it is verified."""
    verify(table)
    return pd.read_csv(table)
