"""Finished work on disk, under a key of the data, the settings and the code."""

import hashlib
import io
import os
import re
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from cpl_lib.support.arrays import Array
from cpl_lib.support.code import code_digest as code_digest  # released here
from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import write_atomically

Arrays = dict[str, Array]
MEGABYTES = 1000  # the default of CPL_CACHE_MEGABYTES
IN_USE_SINCE = time.time() - 2  # some file systems round times to two seconds


def is_ours(thing: object) -> bool:
    """Whether its code is this library's, and so is covered by the cache's key."""
    return type(thing).__module__.startswith("cpl_lib.")


def store(folder: Path, key: str, arrays: Arrays) -> None:
    """An entry is a SHA-256 of its key and content, followed by an .npz archive."""
    if any(np.asarray(each).dtype.hasobject for each in arrays.values()):
        raise TypeError("The cache holds no pickles, so it takes no arrays of objects.")
    archive = io.BytesIO()
    np.savez(archive, **arrays)  # type: ignore[arg-type]
    write_atomically(folder / key, _seal(key, archive.getvalue()) + archive.getvalue())


def fetch(folder: Path, key: str) -> Arrays | None:
    """The entry, or None when it is absent or damaged."""
    try:
        entry = (folder / key).read_bytes()
    except OSError:
        return None
    if entry[:32] != _seal(key, entry[32:]):
        return None
    with suppress(OSError):
        os.utime(folder / key)
    return dict(np.load(io.BytesIO(entry[32:]), allow_pickle=False))


def prune(folder: Path) -> None:
    """Remove the least recently used entries beyond the limit, but none that this run uses."""
    given = os.environ.get("CPL_CACHE_MEGABYTES") or MEGABYTES
    try:
        room = 1e6 * float(given)
    except ValueError:
        raise InputError(f"CPL_CACHE_MEGABYTES={given}: give a number.") from None
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):  # another run may be pruning too
            if re.fullmatch(r"[0-9a-f]{40}", path.name):
                entries.append((path.stat().st_mtime, path.stat().st_size, path))
    for used, size, path in sorted(entries, reverse=True):
        room -= size
        if room < 0 and used < IN_USE_SINCE:
            with suppress(OSError):
                with path.open("rb") as file:
                    ours = file.read(34)[32:] == b"PK"
                if ours:
                    path.unlink()


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
