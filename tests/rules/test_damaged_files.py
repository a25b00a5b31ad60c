"""Seeded random damage to a saved rule of every class and every format version."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from cpl_lib import InputError, load_policy
from cpl_lib.rules.file import _checksum

FILES = sorted((ROOT / "tests" / "saved_rules").glob("*/*.json"))
WRONG_VALUES = [None, True, -1, 0, 1e308, float("nan"), "", "x", [], [[]], [1, 2], {}, {"a": 1}]
every_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name} {p.stem}")


def versions_of(path, folder):
    """The stored file, and the same rule in today's format."""
    load_policy(path).save(folder / "today.json")
    return [path.read_bytes(), (folder / "today.json").read_bytes()]


def damaged_bytes(content, rng):
    start = rng.integers(len(content))
    end = start + rng.choice([1, 1, 3, 200])
    flipped = bytes([content[start] ^ 1 << rng.integers(8)]) + content[start + 1 : end]
    middle = [b"", flipped, rng.bytes(end - start), bytes(end - start), 2 * content[start:end]]
    tail = content[end:] if rng.random() < 0.9 else b""
    return content[:start] + middle[rng.integers(len(middle))] + tail


def damage_a_value(content, rng):
    """Remove or replace one value, at any depth."""
    parent = content
    while True:
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        if parent is content:  # most of a rule is in these two
            keys += 8 * ["scales", "parameters"]
        key = keys[rng.integers(len(keys))]
        if not (isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.9):
            break
        parent = parent[key]
    if rng.random() < 0.3:
        del parent[key]
    else:
        parent[key] = WRONG_VALUES[rng.integers(len(WRONG_VALUES))]


@every_file
def test_damaged_bytes_are_refused_unless_they_change_nothing(path, tmp_path):
    rng = np.random.default_rng(0)
    for content in versions_of(path, tmp_path):
        for _ in range(100):
            damaged = damaged_bytes(content, rng)
            (tmp_path / "rule.json").write_bytes(damaged)
            try:
                load_policy(tmp_path / "rule.json")
            except InputError as error:
                assert "rule.json" in str(error) and "damaged" in str(error)
            else:
                assert json.loads(damaged) == json.loads(content)


@every_file
def test_a_wrong_value_under_a_right_checksum_gives_doses_or_a_clear_error(path, tmp_path):
    """As when another program has rewritten the file."""
    rng = np.random.default_rng(1)
    people = pd.read_csv(path.with_name("doses.csv"))
    refused = 0
    for original in versions_of(path, tmp_path):
        for _ in range(40):
            content = json.loads(original)
            del content["checksum"]
            damage_a_value(content, rng)
            content["checksum"] = _checksum(content)
            (tmp_path / "rule.json").write_text(json.dumps(content))
            try:
                with warnings.catch_warnings(action="ignore"):
                    policy = load_policy(tmp_path / "rule.json")
                    assert np.isfinite(policy.predict(people)).all() and policy.text()
            except InputError:
                refused += 1
    assert refused > 10


def test_endless_nesting_is_damage(tmp_path):
    (tmp_path / "rule.json").write_text('{"format": "cpl-policy", "h": ' + "[" * 100_000)
    with pytest.raises(InputError, match="damaged"):
        load_policy(tmp_path / "rule.json")
