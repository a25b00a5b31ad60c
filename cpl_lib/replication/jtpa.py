"""The JTPA sample of the paper's Section 6, and the settings of its stated computation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.method.diagnostics import EDGE
from cpl_lib.method.fit import PaperFit
from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.method.settings import PaperSettings
from cpl_lib.rules.classes.separable import Separable
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import Axis
from cpl_lib.tables.sample import Sample, prepare_sample

COVARIATES = ["edu", "prevearn", "weekswrk"]
CONTROLS = """wkforpy adultm age bfeduca bfvococc bfabeesl bfwforpy bfjbclub bfmarsta bftotinc
    bfnoafdc bfpbhous bfmandat portuges tagalog nohs numdeg yearearn recafdc anyafdcy corpus cedar
    coosa heart fortw jersey jackson larimar decatur nwminn montana omaha marion oakland provid
    springf ctonly ojtonly actothr adultf youthm youthn numrecs numothr white black hispanic native
    asian wht_blk w_b_his female ramonth cohort phonehom""".split()  # noqa: SIM905
# In these a 9 appears to mean "no answer", so their codes are categories and not amounts.
SURVEY_ITEMS = """bfvococc bfabeesl bfjbclub bfmarsta bftotinc bfpbhous bfmandat portuges tagalog
    numdeg anyafdcy""".split()  # noqa: SIM905
# `hour_train` is the sum of these. The file has no labels, so we read them from their names.
HOURS = {
    "h1_bas": "basic education",
    "h1_ctos": "classroom training in occupational skills",
    "h1_ojt": "on-the-job training",
    "h1_jsa": "job search assistance",
    "h1_wrk": "work experience",
    "h1_oth": "other services",
}
CLASSROOM = ["h1_bas", "h1_ctos"]  # the paper's "academic and vocational training"
OFFER = "D"  # 1 for those whom the experiment offered training, and 0 for its control group
WINDOW = 130  # the weeks in the 30 months that `earnings` covers
COLUMNS = ["earnings", "hour_train", "male", *COVARIATES, *CONTROLS, *HOURS, OFFER]
CUTS = ["prevearn <= 20000", "earnings <= 80000", "hour_train < 1360"]
FIGURE_1_CUTS = [*CUTS[:2], "hour_train < 3000"]
LABELS = ["Education (years)", "Earlier earnings ($ a year)", "Weeks worked last year"]
ROLES: dict[str, Any] = {
    "outcome": "earnings",
    "treatment": "weeks",
    "covariates": COVARIATES,
    "controls": CONTROLS,
}
RULES = Separable(monotone="decreasing")
LEARNERS = Learners(NeighbourDensity(), LinearOutcome())
MODELS = {"propensity": LEARNERS.density, "outcome_model": LEARNERS.outcome}


def read(path: Any) -> pd.DataFrame:
    return pd.read_stata(path, columns=COLUMNS, convert_categoricals=False).astype(float)


def cut(raw: pd.DataFrame, cuts: list[str] = CUTS) -> pd.DataFrame:
    """The rows that pass the cuts, with training in weeks of 40 hours."""
    rows = raw.query(" and ".join(cuts)).reset_index(drop=True)
    return rows.assign(weeks=rows.hour_train / 40)


def as_defined(data: pd.DataFrame) -> pd.DataFrame:
    """The dose that the paper defines, for those who have the week of it that the paper asks."""
    rows = data.assign(weeks=data[CLASSROOM].sum(axis=1) / 40)
    return rows[rows.weeks >= 1].reset_index(drop=True)


def without_lock_in(data: pd.DataFrame) -> pd.DataFrame:
    """Earnings over a whole window out of training, if nothing was earned in training.

    That is the most that lock-in could hide: Y × 130 / (130 - weeks in any service).
    """
    return data.assign(earnings=data.earnings * WINDOW / (WINDOW - data.hour_train / 40))


def with_categories(data: pd.DataFrame) -> pd.DataFrame:
    return data.astype(dict.fromkeys(SURVEY_ITEMS, "category"))


def sample(data: pd.DataFrame, cost: float = 200, **roles: Any) -> Sample:
    return prepare_sample(with_categories(data), cost=cost, **ROLES | roles)


def fit(
    data: pd.DataFrame,
    penalty: str,
    workers: Workers | None = None,
    cost: float = 200,
    controls: Sequence[str] = CONTROLS,
    learners: Learners = LEARNERS,
    **settings: Any,
) -> PaperFit:
    """The method as the paper states it, with the rules and the models of its Section 6.

    `settings` are those of `PaperSettings`. Our boundary correction is off unless they ask for it.
    """
    settings.setdefault("end_correction", False)
    stated = PaperSettings(RULES, penalty, **settings)
    return PaperFit.of(sample(data, cost, controls=controls), learners, stated, workers)


def learn(data: pd.DataFrame, penalty: str | None, **settings: Any) -> Any:
    """`learn_policy` on these data: the toolkit's counterpart of `fit`, with its extensions."""
    from cpl_lib.learn import learn_policy  # the replication itself never loads the toolkit

    return learn_policy(
        with_categories(data), policy_class=RULES, penalty=penalty, **ROLES | MODELS | settings
    )


def describe(weeks: Any, dose: Axis) -> dict[str, float]:
    """The mean of a rule's doses, and the share of them at an end of the range."""
    unit = dose.to_unit(np.asarray(weeks))
    at_end = np.minimum(unit, 1 - unit) < EDGE
    return {"mean_weeks": float(np.mean(weeks)), "share_at_end": float(np.mean(at_end))}


def stand_in(n: int = 3000) -> pd.DataFrame:
    """Synthetic rows with the real file's columns and rough scales. They say nothing of JTPA."""
    rng = stream(0, "JTPA stand-in")
    data = pd.DataFrame(1.0 * (rng.random((n, len(CONTROLS))) < 0.3), columns=CONTROLS)
    data[SURVEY_ITEMS] = rng.choice([1.0, 2.0, 9.0], (n, len(SURVEY_ITEMS)), p=[0.3, 0.6, 0.1])
    data["age"] = np.round(22 + rng.gamma(2, 5, n))
    data["edu"] = data["bfeduca"] = np.clip(np.round(rng.normal(12, 2, n)), 7, 18)
    data["weekswrk"] = np.clip(np.round(rng.normal(18, 22, n)), 0, 52)
    data["prevearn"] = data["yearearn"] = np.round(data.weekswrk * rng.gamma(3, 55, n))
    data["male"] = data["adultm"] = 1 - data.female
    data["hour_train"] = np.round(40 + rng.gamma(1.1, 480 - 25 * (data.edu - 12), n))
    best = 14 - 1.2 * (data.edu - 12)
    gain = 7000 * np.exp(-(((data.hour_train / 40 - best) / 9) ** 2))
    level = 8000 + 600 * (data.edu - 12) + 0.8 * data.prevearn + 2500 * data.male + gain
    data["earnings"] = np.round(level * rng.gamma(1.6, 1 / 1.6, n))
    kind = rng.choice(len(HOURS), n, p=[0.1, 0.45, 0.25, 0.05, 0.05, 0.1])
    data[list(HOURS)] = np.eye(len(HOURS))[kind] * data[["hour_train"]].to_numpy()
    data[OFFER] = 1.0 * (rng.random(n) < 0.8)
    return data[COLUMNS]
