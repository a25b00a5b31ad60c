"""The default rule's time: against the support-vector rival, and with many columns."""

import sys

import pandas as pd
from scale import watch
from solver import timed

import cpl_lib as cpl
from cpl_lib.simulation import untidy
from cpl_lib.simulation.untidy import literature, parts, rivals
from cpl_lib.simulation.untidy.design import Design

WIDE = Design(
    "200 covariates",
    100_000,
    parts.uniform(200),
    parts.leaning(1),
    lambda t, p: p.c + p.x3 + 3 * parts.bump((t - 0.5 - 0.2 * p.x1 + 0.1 * p.x2) / 0.2),
)


def _seconds(data: pd.DataFrame, **options: object) -> float:
    return timed(cpl.learn_policy, data, **untidy.roles(data), **options)[1]


def rival() -> pd.DataFrame:
    """The rule alone, and the rival's tuning and fit with no predictions. Each has one core."""
    found = []
    for name in ("tidy", "15 covariates"):
        for n in (300, 2000, 20_000):  # the first loads the compiled code
            data = untidy.DESIGNS[name].draw(0, n)
            ours = _seconds(data, evaluation_folds=0, n_jobs=1)
            found.append((name, n, ours, timed(rivals.learn, "support vectors", data, 0)[1]))
    table = pd.DataFrame(found, columns=["design", "rows", "ours, s", "rival, s"])
    return table[table.rows > 300].round(1)


def published_designs() -> pd.DataFrame:
    """The mean time on the literature's designs: ours with the value, and the stacked rival's."""
    samples = [design.draw(0) for design in literature.DESIGNS]
    _seconds(samples[0], n_jobs=1)  # loads the compiled code
    times = {
        "ours, s": [_seconds(data, n_jobs=1) for data in samples],
        "stack, s": [timed(rivals.learn, "stack", data, 0)[1] for data in samples],
    }
    return pd.DataFrame(times).agg(["mean"]).round(1)


def wide() -> pd.DataFrame:
    """With the value, each in a process of its own."""
    found = []
    for n in (25_000, 100_000):
        code = f"import sys; sys.path[0] = {sys.path[0]!r}; import default; default.learn_wide({n})"
        printed, peak = watch("-c", code)
        found.append((n, *map(float, printed.split()), peak))
    return pd.DataFrame(found, columns=["rows", "seconds", "covariates used", "GB"]).round(1)


def learn_wide(n: int) -> None:
    data = WIDE.draw(0, n)
    fit, seconds = timed(cpl.learn_policy, data, **untidy.roles(data))
    print(seconds, len(fit.policy.policy_class.used(fit.policy.parameters, 200)))
