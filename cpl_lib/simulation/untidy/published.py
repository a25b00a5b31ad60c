"""The designs of Zhu and others (2020), and of Chen, Zeng and Kosorok (2016)."""

from typing import Any

import numpy as np
from scipy import special, stats

from cpl_lib.simulation.untidy.design import Design, Rng, normal
from cpl_lib.simulation.untidy.parts import numbered

ROWS = 800


def zhu(wavy: bool, observational: bool) -> Design:
    def dose(p: Any, rng: Rng) -> Any:
        return rng.beta(2 * np.exp(p.x1), 2) if observational else rng.random(len(p))

    def mean(t: Any, p: Any) -> Any:
        return wavy * (1 + 0.5 * np.cos(2 * np.pi * p.x1)) - 10 * (t - special.expit(p.x1)) ** 2

    name = "Zhu" + (", wavy" if wavy else "") + (", observational" if observational else "")
    return Design(
        name, ROWS, lambda n, rng: numbered(rng.normal(size=(n, 1))), dose, mean, normal(0.5)
    )


def chen(scenario: int) -> Design:
    def people(n: int, rng: Rng) -> Any:
        return numbered(rng.uniform(-1, 1, (n, 30 if scenario == 1 else 10)))

    def best(p: Any) -> Any:
        return 0.6 * (abs(p.x1) >= 0.5) + p.x4**2 + 0.5 * np.log1p(abs(p.x7))

    def dose(p: Any, rng: Rng) -> Any:
        if scenario != 4:
            return rng.uniform(0, 2, len(p))
        centre = best(p)
        return stats.truncnorm.rvs(-2 * centre, 4 - 2 * centre, centre, 0.5, random_state=rng)

    def mean(t: Any, p: Any) -> Any:
        if scenario == 1:
            return 8 + 4 * p.x1 - 2 * p.x2 - 2 * p.x3 - 25 * (1 + 0.5 * p.x1 + 0.5 * p.x2 - t) ** 2
        return 8 + 4 * np.cos(2 * np.pi * p.x2) - 2 * p.x4 - 8 * p.x5**3 - 15 * abs(best(p) - t)

    return Design(f"Chen, scenario {scenario}", ROWS, people, dose, mean)
