"""Writing files, so that a crash loses nothing."""

import os
import uuid
from pathlib import Path

from cpl_lib.support.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def require_writable(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise unwritable(folder, "it is not a folder that you may write to")


def unwritable(out: Path, reason: str) -> InputError:
    return InputError(f"{out} cannot be written ({reason}). Choose another place with --out.")
