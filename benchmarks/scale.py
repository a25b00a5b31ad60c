"""More cores, more rows, the whole replication, and the command's start."""

import subprocess
import sys
import time
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import psutil
from solver import CONTINUOUS, samples, timed

import cpl_lib as cpl
from cpl_lib.method.grid import bandwidth_grid, make_cells
from cpl_lib.method.penalties.rademacher import rademacher_penalty
from cpl_lib.replication import jtpa
from cpl_lib.rules.solvers.search import Search
from cpl_lib.simulation.designs import ROLES
from cpl_lib.support.workers import Workers


def cores() -> pd.DataFrame:
    """The Rademacher penalty over the whole JTPA grid."""
    name, scores = next(samples())
    cells = make_cells(scores.n, 3, jtpa.RULES, bandwidth_grid(scores.n, 1), range(1, 10))
    rademacher_penalty(scores, cells[-1:], Search(jtpa.RULES), 2)
    (one, serial), (two, parallel) = (
        timed(rademacher_penalty, scores, cells, Search(jtpa.RULES), 100, Workers(n))
        for n in (1, 2)
    )
    row = {"data": name, "one core, s": serial, "two cores, s": parallel}
    return pd.DataFrame([{**row, "ratio": serial / parallel, "identical": one.equals(two)}]).round(
        2
    )


def rows() -> pd.DataFrame:
    """learn_policy on simulated data, nuisances included, each in a process of its own."""
    found, few = [], {"penalty": "rademacher", "draws": 20}
    for name, options in {
        "holdout": {"penalty": "holdout"},
        "default": {},
        "cv on the paper's grid": {"search": "grid"},
        "rademacher": {"penalty": "rademacher"},
        "rademacher, 20 draws": few,
        "the same, on one grid": few | {"bandwidths": bandwidth_grid(5000, 1)},
    }.items():
        # The short run goes before and after the long one, because a machine's speed drifts.
        before, large, after = (_learn_apart(n, options) for n in (5000, 50_000, 5000))
        small = np.mean([before, after], axis=0)
        found.append((name, *small, *large, large[0] / small[0]))
    columns = ["penalty", "5,000: s", "5,000: GB", "50,000: s", "50,000: GB", "time ratio"]
    return pd.DataFrame(found, columns=columns).round(2)


def million() -> pd.DataFrame:
    found = _learn_apart(1_000_000, {"penalty": "holdout"})
    return pd.DataFrame([found], columns=["seconds", "peak GB"]).round(2)


def replication() -> pd.DataFrame:
    found = []
    for flags in ([], ["--quick"]):
        with TemporaryDirectory() as out:
            (_, peak), seconds = timed(
                watch, "-m", "cpl_lib.app", "replicate", "--out", out, *flags
            )
        found.append((" ".join(["./run_all.sh", *flags]), seconds, peak))
    return pd.DataFrame(found, columns=["command", "seconds", "largest process, GB"]).round(2)


def start_up() -> pd.DataFrame:
    """The slowest of ten answers, each with no compiled bytecode at all, as on first use."""
    found = []
    for words in (["--help"], ["learn", "--help"], ["replicate", "--quik"]):
        with TemporaryDirectory() as empty:
            cold = [sys.executable, "-B", "-X", f"pycache_prefix={empty}", "-m", "cpl_lib.app"]
            runs = [timed(subprocess.run, [*cold, *words], capture_output=True) for _ in range(10)]
        found.append((" ".join(["cpl", *words]), runs[0][0].returncode, max(s for _, s in runs)))
    return pd.DataFrame(found, columns=["command", "exit status", "seconds"]).round(2)


def learn(n: int, options: dict[str, Any]) -> None:
    """Print the seconds that learning takes, apart from imports and loading compiled code."""
    cpl.learn_policy(CONTINUOUS.draw(200), **ROLES, draws=2, complexities=[1], bandwidths=[0.5])
    print(timed(cpl.learn_policy, CONTINUOUS.draw(n), **ROLES, **options)[1])


def _learn_apart(n: int, options: dict[str, Any]) -> tuple[float, float]:
    code = f"import sys; sys.path[0] = {sys.path[0]!r}; import scale; scale.learn({n}, {options})"
    printed, peak = watch("-c", code)
    return float(printed), peak


def watch(*arguments: str) -> tuple[str, float]:
    """What Python prints with these arguments, and the peak GB of its largest process."""
    process, peak = psutil.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, *(each.memory_info().rss for each in family))
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return process.stdout.read(), peak / 1e9
