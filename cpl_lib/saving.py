"""Rules as versioned, readable JSON. docs/your-data.md describes the format."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cpl_lib.cache import write_atomically
from cpl_lib.classes import CLASSES
from cpl_lib.columns import Axis, Scales
from cpl_lib.common import InputError
from cpl_lib.policy import Policy

FORMAT, VERSION = "cpl-policy", 1


def save_policy(policy: Policy, path: str | Path, note: str = "") -> None:
    rules: Any = policy.policy_class
    if type(rules) not in CLASSES.values():
        raise InputError(f"{type(rules).__name__} cannot be saved until it is in classes.CLASSES.")
    content = {
        "format": FORMAT,
        "version": VERSION,
        "note": note,
        "rule": repr(policy).splitlines(),
        "class": type(rules).__name__,
        "options": asdict(rules),
        "h": policy.h,
        "k": policy.k,
        "scales": asdict(policy.scales),
        "parameters": {name: np.asarray(v).tolist() for name, v in policy.parameters.items()},
    }
    content = json.loads(json.dumps(content, default=int))  # as a reader will see it
    text = json.dumps({**content, "checksum": _checksum(content)}, indent=2, ensure_ascii=False)
    write_atomically(Path(path), f"{text}\n".encode())


def load_policy(path: str | Path) -> Policy:
    """The rule that `save` wrote. It predicts exactly what the original did."""
    remedy = "Restore it from a copy, or learn and save the rule again."
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not JSON ({error}). {remedy}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved rule. Give a file that `save` wrote.")
    if isinstance(version := content.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, from a later release; this one reads up to "
            f"version {VERSION}. Upgrade cpl-lib."
        )
    if content.pop("checksum", None) != _checksum(content):
        raise InputError(f"{path} is damaged or was edited: its checksum is wrong. {remedy}")
    try:
        return _rebuild(content)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}). {remedy}") from error


def _rebuild(content: dict[str, Any]) -> Policy:
    def axis(saved: dict[str, Any]) -> Axis:
        return Axis(**{**saved, "levels": tuple(saved["levels"])})

    saved = content["scales"]
    covariates = tuple(map(axis, saved["covariates"]))
    scales = Scales(saved["outcome"], axis(saved["treatment"]), covariates, saved["cost"])
    parameters = {name: np.array(v, dtype=float) for name, v in content["parameters"].items()}
    rules = CLASSES[content["class"]](**content["options"])
    return Policy(rules, parameters, scales, content["h"], content["k"])


def _checksum(content: dict[str, Any]) -> str:
    """Of the values and not their layout, so other line endings or indentation do no harm."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
