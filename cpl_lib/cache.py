"""Finished work on disk, under a key of the data, the settings and the code."""

import functools
import hashlib
import io
import os
import uuid
from importlib.metadata import version
from pathlib import Path

import numpy as np

from cpl_lib.common import Array

Arrays = dict[str, Array]
NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "statsmodels", "lpcde")
# Read on import: after a later edit, the files are no longer the code that is running.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))


@functools.cache
def code_digest() -> str:
    """Changes with any edit to the library, and with any upgrade that could move a number."""
    return hashlib.sha256(" ".join(map(version, NUMERICAL_PACKAGES)).encode() + _SOURCE).hexdigest()


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def store(folder: Path, key: str, arrays: Arrays) -> None:
    """An entry is a SHA-256 of its key and content, followed by an .npz archive."""
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **arrays)
    write_atomically(folder / key, _seal(key, archive.getvalue()) + archive.getvalue())


def fetch(folder: Path, key: str) -> Arrays | None:
    """The entry, or None when it is absent or damaged."""
    try:
        entry = (folder / key).read_bytes()
    except OSError:
        return None
    if entry[:32] != _seal(key, entry[32:]):
        return None
    return dict(np.load(io.BytesIO(entry[32:]), allow_pickle=False))


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
