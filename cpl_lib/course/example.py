"""The course's running example: a synthetic training programme whose best rule is known.

Skill S is uniform on a lattice in [0, 1], so welfare is an exact sum. Contacts C are uniform on
(-1, 1), and raise both the dose and the outcome:

    Y(t) = 2 C + gain(t - π*(S)) + standard normal noise,      f(t | S, C) = 1 + 0.8 C (2t - 1).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from cpl_lib.method.kernels import get_kernel
from cpl_lib.rules.classes.separable import hat_basis
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream
from cpl_lib.tables.sample import Sample, prepare_sample

SKILLS = np.linspace(0, 1, 41)
BEST_WELFARE, ROWS = 2.0, 4000
ROLES: dict[str, Any] = {
    "outcome": "earnings",
    "treatment": "dose",
    "covariates": ["skill"],
    "controls": ["contacts"],
    "treatment_range": (0, 1),
}


def best_dose(skill: Any) -> Any:
    """π*: people of middling skill gain most from a long course."""
    return 0.25 + 0.5 * np.sin(np.pi * skill)


def gain(dose: Any, skill: Any) -> Any:
    """A bump at the best dose. Too much training loses it twice as fast as too little."""
    gap = dose - best_dose(skill)
    return BEST_WELFARE * np.exp(-0.5 * (gap / np.where(gap < 0, 0.2, 0.1)) ** 2)


def draw(n: int = ROWS, seed: int = 0) -> pd.DataFrame:
    """n people. The column f holds the true density of the dose that each received."""
    rng = stream(seed, "running example", n)
    skill, contacts, u = rng.choice(SKILLS, n), rng.uniform(-1, 1, n), rng.random(n)
    tilt = 0.8 * contacts
    dose = 2 * u / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * u))  # the inverse of F(t)
    earnings = 2 * contacts + gain(dose, skill) + rng.normal(size=n)
    columns = {"earnings": earnings, "dose": dose, "skill": skill, "contacts": contacts}
    return pd.DataFrame({**columns, "f": 1 + tilt * (2 * dose - 1)}).round(10)


def sample(n: int = ROWS, seed: int = 0) -> Sample:
    return prepare_sample(draw(n, seed), **ROLES)


def welfare(doses: Any) -> float:
    """W for one dose, for a dose at each of SKILLS, or for a learned rule."""
    if isinstance(doses, Policy):
        doses = doses.unit_doses(SKILLS[:, None])
    return float(np.mean(gain(doses, SKILLS)))


def regret(doses: Any) -> float:
    return BEST_WELFARE - welfare(doses)


def deficiency(k: int) -> float:
    """The regret of the best broken line with k segments."""
    hats = hat_basis(SKILLS, k)
    start = np.linalg.lstsq(hats, best_dose(SKILLS))[0]
    return float(optimize.minimize(lambda heights: regret(hats @ heights), start).fun)


def bias(doses: Any, h: float, kernel: str = "flat-top") -> Array:
    """The double-debiased score's bias with the true f and m: a row a dose, a column a skill."""
    t, doses = np.linspace(0, 1, 401), np.reshape(doses, (-1, 1))
    weights = get_kernel(kernel).weight((t - doses) / h) / (h * (len(t) - 1))
    weights[:, [0, -1]] /= 2
    mass = weights.sum(axis=1, keepdims=True)
    return weights @ gain(t[:, None], SKILLS) - mass * gain(doses, SKILLS)


def worst_bias(h: float, kernel: str = "flat-top") -> float:
    """sup |W_h(π) - W(π)| over all rules."""
    table = bias(np.linspace(0, 1, 201), h, kernel)
    return float(max(table.max(axis=0).mean(), -table.min(axis=0).mean()))
