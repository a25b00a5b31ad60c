"""Synthetic data with a known best rule, and short ways to call the product."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpl_lib as cpl

ROOT = Path(__file__).resolve().parents[1]
needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows sends no Ctrl-C to one process")
ROLES = {"outcome": "y", "treatment": "t", "covariates": ["a", "b"], "controls": ["c"]}


def best_dose(data):
    return 8 - 5 * data.a


def toy(n, seed=0, noise=0.5):
    """Doses run from 0 to 10. The control c raises both the dose and the outcome."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.random(n), "b": rng.random(n), "c": rng.integers(0, 2, n)})
    unit = rng.random(n) ** np.where(data.c, 0.8, 1.0)
    data["t"] = 10 * unit
    data["f"] = np.where(data.c, 1.25 * unit**0.25, 1.0) / 10
    data["y"] = 2 * data.c - 0.1 * (data.t - best_dose(data)) ** 2 + noise * rng.normal(size=n)
    return data


def learn(data, **options):
    """learn_policy on a small grid, with the paper's nuisance models."""
    small = {
        "penalty": "rademacher",
        "bandwidths": [0.2, 0.4],
        "complexities": [1, 2],
        "draws": 4,
        "propensity": cpl.NeighbourDensity(),
        "outcome_model": cpl.LinearOutcome(),
    }
    return cpl.learn_policy(data, **{**ROLES, **small, **options})


def python(*arguments, cwd=ROOT, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, "PYTHONIOENCODING": "utf-8"}
        | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def anchor(heading):
    """The id that GitHub and the book give a Markdown heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def true_mean(doses, rows):
    return 2 * rows.c - 0.1 * (doses - best_dose(rows)) ** 2
