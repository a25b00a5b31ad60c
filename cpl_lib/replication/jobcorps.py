"""The Job Corps extract of Colangelo and Lee (2025): the worked example of notebook 10."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpl_lib.method.diagnostics import constant_dose_curve
from cpl_lib.method.nuisances.crossfit import Learners, cross_fit
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.automatic import AutoDensity, AutoOutcome
from cpl_lib.support.drawing import ORANGE, draw_band, panels
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.reading.files import read_table
from cpl_lib.tables.sample import prepare_sample

COVARIATES = ["age", "hgrd"]
MOST_HOURS = 2500  # longer spells are too rare to recommend
THEIR_BANDWIDTH = 171  # hours
# A few points of Colangelo and Lee's lasso estimate: hours, employment (%), standard error.
THEIR_CURVE = pd.DataFrame(
    [
        (160, 40.78, 2.04),
        (440, 49.29, 1.86),
        (720, 45.84, 1.67),
        (1000, 49.50, 1.94),
        (1280, 48.02, 2.13),
        (1600, 42.89, 2.04),
        (2000, 42.77, 2.30),
    ],
    columns=["dose", "welfare", "se"],
)


def read(path: Any) -> pd.DataFrame:
    return read_table(path).iloc[:, 1:].rename(columns={"y": "employment", "d": "hours"})


def roles(data: pd.DataFrame) -> dict[str, Any]:
    controls = [name for name in data if name not in ("employment", "hours", *COVARIATES)]
    return {
        "outcome": "employment",
        "treatment": "hours",
        "covariates": COVARIATES,
        "controls": controls,
    }


def our_curve(data: pd.DataFrame, seed: int, workers: Workers) -> pd.DataFrame:
    """The constant-dose curve on all the rows, at their bandwidth, over the hours they report."""
    sample = prepare_sample(data, **roles(data))
    nuisances = cross_fit(sample, Learners(AutoDensity(), AutoOutcome()), 2, seed, workers)
    hours = np.arange(THEIR_CURVE.dose.min(), THEIR_CURVE.dose.max() + 1, 40)
    h = THEIR_BANDWIDTH / sample.scales.treatment.width
    return constant_dose_curve(
        Scores.of(sample, nuisances), h, sample.scales.treatment.to_unit(hours)
    ).round({"dose": 6})


def plot_curves(ours: pd.DataFrame) -> Figure:
    figure, (ax,) = panels(size=(7, 3.8))
    draw_band(ax, ours, "ours, on all the rows")
    theirs = (THEIR_CURVE.dose, THEIR_CURVE.welfare, 1.96 * THEIR_CURVE.se)
    ax.errorbar(*theirs, fmt="o", color=ORANGE, label="Colangelo and Lee (2025), lasso")
    ax.set(xlabel="hours of training", ylabel="weeks employed (%)")
    ax.legend(frameon=False)
    return figure


def stand_in(n: int = 4000) -> pd.DataFrame:
    """Synthetic rows with a few of the real file's columns. They say nothing of Job Corps."""
    rng = stream(0, "Job Corps stand-in")
    age, grade, female = rng.integers(16, 25, n), rng.integers(6, 14, n), rng.integers(0, 2, n)
    hours = 40 + rng.gamma(1.6, 600 + 25 * (age - 16))
    gain = 12 * np.exp(-(((hours - 1500 + 90 * (age - 16)) / 600) ** 2))
    employment = np.clip(15 + 2 * grade - 4 * female + gain + 30 * rng.normal(size=n), 0, 100)
    columns = {"employment": employment, "hours": hours, "age": age, "hgrd": grade}
    return pd.DataFrame({**columns, "female": female})
