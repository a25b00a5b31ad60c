"""Small synthetic studies whose best dose is known."""

import numpy as np
import pandas as pd

import cpl_lib as cpl

ROLES = {"outcome": "score", "treatment": "hours", "covariates": ["age"], "controls": ["ability"]}
# The default search, cross-validation on the paper's grid, and the paper's two penalties.
SMALL = {"bandwidths": [0.15], "complexities": [1], "effort": 0.2, "draws": 4}
SEARCHES = {
    "default": {},
    "cv": SMALL | {"cv_folds": 2},
    "rademacher": SMALL | {"penalty": "rademacher"},
    "holdout": SMALL | {"penalty": "holdout"},
}


def best(people):
    return 10 + 0.4 * (people.age - 20)


def bump(hours, people):
    return 3 * np.exp(-0.5 * ((hours - best(people)) / 8) ** 2)


def study(n=1200, hours=None, effect=None, seed=0):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"age": rng.uniform(20, 60, n), "ability": rng.normal(size=n)})
    people["other"] = rng.uniform(-1, 1, n)
    people["hours"] = rng.uniform(0, 40, n) if hours is None else hours(people, rng)
    gain = bump(people.hours, people) if effect is None else effect(people)
    return people.assign(score=people.ability + gain + rng.normal(size=n))


def schools(seed=0, count=40, size=20):
    """Hours are set by school, and do nothing."""
    rng, school = np.random.default_rng([seed, 1]), np.repeat(np.arange(count), size)
    hours, quality = rng.uniform(2, 38, count)[school], rng.normal(0, 2, count)[school]
    return study(
        count * size, lambda p, rng: hours + rng.normal(0, 0.5, len(p)), lambda p: quality, seed
    ).assign(school=school)


def learn(data, **options):
    return cpl.learn_policy(data, **{**ROLES, "evaluation_folds": 0, **options})


def miss(fit, people, rule=best):
    return np.abs(fit.predict(people) - rule(people)).mean()


def agrees(row, truth):
    """Whether a row of `fit.value` is within 3.3 standard errors, which fails once in 1,000 tries.

    Its own 95% interval would miss in one seed out of twenty.
    """
    return abs(row.estimate - truth) < 3.3 * row.se
