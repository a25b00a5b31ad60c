"""The numbers in the replication report, read from the result files that the notebooks write.

A run's files are in output/results. `./run_all.sh --refresh` copies those named in FILES to
data/results, so that the committed report can be rebuilt and checked without the real data.
"""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.replication import headline, robustness
from cpl_lib.simulation import findings
from cpl_lib.support import places

COMMITTED = places.STUDIES / "results"
FILES = [
    # Notebook 01
    "sample_counts.csv",
    "sample_cuts.csv",
    "hours_by_service.csv",
    "slopes.csv",
    # Notebook 06
    "published_means.csv",
    "published_colour_bar.csv",
    "published_placebos.csv",
    "published_objective.csv",
    "published_bias_bound.csv",
    "published_saved_q.csv",
    # Notebook 07
    "scorecard.csv",
    "stated_choices.csv",
    "smoothness_planted.csv",
    "smoothness_readings.csv",
    "smoothness_detrending.csv",
    # Notebook 07b
    "headline.csv",
    "kernel_centres.csv",
    "specifications.csv",
    "sensitivity.csv",
]


def numbers(results: Path = COMMITTED) -> dict[str, Any]:
    """All that the report quotes: from this folder, and from the simulations stored in data/."""
    computed = {
        **_sample(results),
        **_published(results),
        **_stated(results),
        **_gains(results),
        **_specifications(results),
    }
    simulated = {"rivals": findings.rivals(), "theorems": findings.theorems()}
    return plain(computed) | plain(simulated, digits=4)


def _table(path: Path) -> pd.DataFrame:
    """A file whose first column labels its rows."""
    return pd.read_csv(path, index_col=0)


def _values(path: Path) -> dict[str, Any]:
    """A file of named numbers. Counts stay integers."""
    table = pd.read_csv(path, index_col=0, dtype=str)
    return {name: ast.literal_eval(text) for name, text in table["value"].items()}


def _sample(results: Path) -> dict[str, Any]:
    return {
        "sample": _values(results / "sample_counts.csv"),
        "cuts": _values(results / "sample_cuts.csv"),
        "hours": _table(results / "hours_by_service.csv"),
        "slopes": _table(results / "slopes.csv"),
    }


def _published(results: Path) -> dict[str, Any]:
    return {
        "published_weeks": _values(results / "published_means.csv"),
        "bar": _table(results / "published_colour_bar.csv"),
        "moves": _table(results / "published_placebos.csv").to_dict("index"),
        "objective": _values(results / "published_objective.csv")["objective"],
        "pilot": _values(results / "published_bias_bound.csv"),
        "saved_q": _table(results / "published_saved_q.csv"),
    }


def _stated(results: Path) -> dict[str, Any]:
    card = pd.read_csv(results / "scorecard.csv", index_col="id", dtype=str, keep_default_na=False)
    readings = _values(results / "smoothness_readings.csv")
    return {
        "card": card[["paper", "ours", "verdict", "tolerance", "note"]].to_dict("index"),
        "choices": _table(results / "stated_choices.csv").to_dict("index"),
        "planted": _table(results / "smoothness_planted.csv"),
        "log_v": {name: np.log10(value) for name, value in readings.items()},
        "detrending_ratio": _values(results / "smoothness_detrending.csv")["ratio"],
    }


def _gains(results: Path) -> dict[str, Any]:
    estimates = pd.read_csv(results / "headline.csv")
    main = headline.pooled(estimates)
    by_estimator = headline.by_version(estimates)
    recorded = by_estimator.drop(headline.NO_LOCK_IN)  # that row changes the outcome
    effects = recorded.gain - recorded.cost_saved
    contain_zero = recorded.cost_saved.between(recorded.low, recorded.high)
    kernels = _table(results / "kernel_centres.csv")
    return {
        "gains": main.to_dict("index"),
        "gains_table": headline.readable(main),
        "estimators": by_estimator.to_dict("index"),
        "estimators_table": headline.readable(by_estimator),
        "effects": {
            "estimators": len(effects),
            "least": effects.min(),
            "most": effects.max(),
            "contain_zero": contain_zero.sum(),
        },
        "value_bandwidth": kernels.loc[2, "bandwidth (weeks)"],
        "kernel_centres": kernels["mean weeks under the kernel"],
        "confounder": 100 * _values(results / "sensitivity.csv")["robustness value"],
    }


def _specifications(results: Path) -> dict[str, Any]:
    table = pd.read_csv(results / "specifications.csv")
    real = table[table.kind == "specification"]
    placebos = table[table.kind == "placebo"]
    ipw = real[robustness.scope(real) == robustness.IPW]
    too_low = placebos.gain_high < placebos.cost_saved
    return {
        "runs": robustness.counts(table) | {"placebos_too_low": too_low.sum()},
        "scopes": robustness.counts_by_scope(table).to_dict("index"),
        "families": robustness.summary(real)[["runs", "mean weeks", "held-out gain"]],
        "ipw_weeks": ipw.mean_weeks.agg(["min", "max"]),
        "ipw_by_form": ipw[ipw.cost == 200].groupby("estimator").mean_weeks.agg(sorted),
        "in_weeks": real[real.h_in == "weeks"].mean_weeks.agg(["min", "max"]),
    }


def plain(value: Any, digits: int = 3) -> Any:
    """Dictionaries and lists, rounded so that another machine's last digits do not show.

    A table becomes a list of rows: first its headings, and then each row's label and cells.
    """
    if isinstance(value, pd.DataFrame):
        return [["", *map(str, value.columns)], *map(plain, value.itertuples(name=None))]
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(each, digits) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, digits) for each in value]
    if isinstance(value, float) and np.isfinite(value):
        return round(value) if abs(value) >= 100 else round(float(value), digits) + 0.0
    if isinstance(value, float):
        return None
    return value.item() if isinstance(value, np.generic) else value
