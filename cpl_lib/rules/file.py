"""A saved rule's file: versioned JSON with a checksum. docs/your-data.md gives the format."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cpl_lib.support.errors import InputError, brief
from cpl_lib.support.writing import write_atomically

Fields = dict[str, Any]
Rule = TypeVar("Rule")
FORMAT, VERSION = "cpl-policy", 5


def write_rule(path: str | Path, fields: Fields) -> None:
    content = {"format": FORMAT, "version": VERSION, **fields}
    content = json.loads(json.dumps(content, default=int))  # as a reader will see it
    text = json.dumps({**content, "checksum": _checksum(content)}, indent=2, ensure_ascii=False)
    write_atomically(Path(path), f"{text}\n".encode())


def read_rule(path: str | Path, rebuild: Callable[[Fields], Rule]) -> Rule:
    """What `rebuild` makes of the fields, once their format, version and checksum are right."""
    remedy = "Restore it from a copy, or learn and save the rule again."
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not JSON ({error}). {remedy}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a saved rule, or is damaged. Give a file that `save` wrote."
        )
    try:
        is_intact = content.pop("checksum", None) == _checksum(content)
    except RecursionError:
        is_intact = False
    if isinstance(version := content.get("version"), int) and version > VERSION:
        source = "from a later release" if is_intact else "so it is damaged or from a later release"
        raise InputError(
            f"{path} has format version {version}, {source}. This release reads up to "
            f"version {VERSION}. Upgrade from the project's repository."
        )
    if not is_intact:
        raise InputError(f"{path} is damaged or was edited: its checksum is wrong. {remedy}")
    try:
        return rebuild(content)
    except Exception as error:  # a file that another program wrote may be wrong in any way
        raise InputError(f"{path} is damaged ({brief(error)}). {remedy}") from error


def _checksum(content: Fields) -> str:
    """Of the values and not their layout, so other line endings or indentation do no harm."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
