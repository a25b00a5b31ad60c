"""The stated method on JTPA, under each choice that the paper leaves open or that we could vary.

The list was fixed before it was run; READINGS, ON_THE_DEFINED_DOSE and CORRECTED came later.
Add to it, but never drop a row for its result.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

from cpl_lib.method.fit import PaperFit
from cpl_lib.method.settings import PaperSettings
from cpl_lib.replication import jtpa
from cpl_lib.replication.common_score import CommonScore, held_out, with_folds
from cpl_lib.support import places
from cpl_lib.support.cache import Arrays
from cpl_lib.support.errors import require_integer
from cpl_lib.support.stored import SECONDS, timed
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers

RESULTS = places.STUDIES / "specifications.csv"
PENALTIES = ("rademacher", "holdout")
DRAWS, KS = 20, range(1, 10)
GRID_IN_WEEKS = [10 ** (-j / 6) for j in range(1, 7)]  # the baseline's numbers, 0.68 to 0.1
EFFORT_IN_WEEKS = 0.25  # at four hours nearly every person is a peak, and a search is slow
SAMPLES = {
    "the paper's": jtpa.CUTS,
    "at least 4 weeks": [*jtpa.CUTS, "hour_train >= 160"],
    "up to 75 weeks": jtpa.FIGURE_1_CUTS,
    "no cut on earnings": jtpa.CUTS[2:],
}
ESTIMATORS: dict[str, dict[str, Any]] = {
    "double-debiased": {},
    "IPW": {"estimator": "ipw"},
    "literal IPW": {"estimator": "ipw", "centre_outcome": False},
}
NUISANCES: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "automatic m": {"outcome_model": None},
    "forest m": {"outcome_model": RandomForestRegressor(50, min_samples_leaf=25, max_features=0.3)},
    "automatic f and m": {"outcome_model": None, "propensity": None},
}


@dataclass(frozen=True)
class Specification:
    """The defaults are the paper's method as we read it, without our boundary correction."""

    penalty: str = "rademacher"
    h_in: str = "shares"  # of the dose range; or "weeks"
    cost: int = 200
    estimator: str = "double-debiased"
    kernel: str = "flat-top"
    boundary: str = "plain"
    nuisances: str = "the paper's"
    sample: str = "the paper's"
    seed: int = 0
    shuffle: int = 0  # above 0, a placebo: earnings are shuffled among people
    dose: str = "all hours"  # or "as defined": academic and vocational training alone
    offer: str = "ignored"  # or "controlled for", or "required": no one from the control group
    lock_in: str = "kept"  # or "removed", as far as it could reach
    end_correction: bool = False

    @property
    def is_extension(self) -> bool:
        """Whether it tries the toolkit's automatic models. No other specification loads them."""
        return self.nuisances.startswith("automatic")

    @property
    def name(self) -> str:
        base = asdict(Specification(self.penalty))
        changes = [f"{key} {value}" for key, value in asdict(self).items() if value != base[key]]
        return f"{self.penalty}: {', '.join(changes).replace('_', ' ') or 'baseline'}"

    @property
    def controls(self) -> list[str]:
        return [*jtpa.CONTROLS, jtpa.OFFER] if self.offer == "controlled for" else jtpa.CONTROLS

    @property
    def valued_on(self) -> "Specification":
        """The choices that say whose welfare is meant, and so which score values the rules."""
        kept = ("shuffle", "dose", "offer", "lock_in")
        return Specification(**{name: getattr(self, name) for name in kept})

    def rows(self, raw: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
        offered = [f"{jtpa.OFFER} == 1"] if self.offer == "required" else []
        rows = jtpa.cut(with_folds(raw, seed), SAMPLES[self.sample] + offered)
        if self.dose == "as defined":
            rows = jtpa.as_defined(rows)
        if self.lock_in == "removed":
            rows = jtpa.without_lock_in(rows)
        if self.shuffle:
            rows["earnings"] = stream(seed, "placebo", self.shuffle).permutation(rows.earnings)
        return rows


CROSSED = {"h_in": ["shares", "weeks"], "cost": [200, 100, 0], "estimator": list(ESTIMATORS)[:2]}
ONE_AT_A_TIME = {
    "estimator": ["literal IPW"],
    "kernel": ["triangular", "epanechnikov", "gaussian"],
    "boundary": ["renormalise"],
    "nuisances": list(NUISANCES)[1:],
    "sample": list(SAMPLES)[1:],
    "seed": [1, 2, 3, 4],
}
PLACEBOS = {"cost": [200, 0], "shuffle": [1, 2, 3, 4, 5]}
READINGS: list[dict[str, Any]] = [  # of what the data measure
    {"dose": "as defined"},
    {"offer": "controlled for"},
    {"offer": "required"},
    {"dose": "as defined", "offer": "required"},
    {"lock_in": "removed"},
    {"dose": "as defined", "offer": "required", "lock_in": "removed"},
]
ON_THE_DEFINED_DOSE: list[dict[str, Any]] = [{"cost": 0}, {"shuffle": 1}, {"shuffle": 2}]
CORRECTED: list[dict[str, Any]] = [
    {"end_correction": True},
    {"end_correction": True, "estimator": "IPW"},
]


# What a quick or stand-in run does instead.
FEW = [Specification("holdout", cost=c, shuffle=s) for c, s in ((200, 0), (0, 0), (200, 1))]
SMALL: dict[str, Any] = {"complexities": [1], "bandwidths": [0.3], "effort": 0.1}


def plan() -> list[Specification]:
    """Under each penalty: the crossed choices, the others one at a time, and the placebos."""

    def crossed(choices: dict[str, Any]) -> list[dict[str, Any]]:
        return [dict(zip(choices, each)) for each in itertools.product(*choices.values())]

    alone = [change for key in ONE_AT_A_TIME for change in crossed({key: ONE_AT_A_TIME[key]})]
    changes = crossed(CROSSED) + alone + crossed(PLACEBOS) + READINGS
    changes += [{"dose": "as defined"} | change for change in ON_THE_DEFINED_DOSE] + CORRECTED
    return [Specification(p, **change) for change in changes for p in PENALTIES]


def learn(specification: Specification, rows: pd.DataFrame, **further: Any) -> Any:
    """This specification through `learn_policy`, with its summary and plots.

    `further` are other arguments of `learn_policy`. This loads the toolkit; `choose` does not.
    """
    options = {"n_jobs": 1, "progress": False, **NUISANCES[specification.nuisances]}
    if specification.estimator != "double-debiased":
        options["outcome_model"] = None
    options |= _settings(specification, rows) | further
    return jtpa.learn(rows, specification.penalty, **options)


def choose(specification: Specification, rows: pd.DataFrame, **further: Any) -> PaperFit:
    """The same rule as `learn` gives, from the core alone wherever that is possible."""
    if _needs_toolkit(specification, further):
        return learn(specification, rows, **further)
    outcome_model = NUISANCES[specification.nuisances].get("outcome_model", jtpa.LEARNERS.outcome)
    learners = replace(jtpa.LEARNERS, outcome=outcome_model)
    settings = _settings(specification, rows) | further
    workers = Workers(1, progress=False)
    return jtpa.fit(rows, specification.penalty, workers, learners=learners, **settings)


def _needs_toolkit(specification: Specification, further: Mapping[str, Any]) -> bool:
    """Whether it is an extension, or is given a setting that the paper's method does not have."""
    papers_settings = {field.name for field in fields(PaperSettings)}
    is_papers_penalty = specification.penalty in PENALTIES
    return specification.is_extension or not (is_papers_penalty and set(further) <= papers_settings)


def _settings(specification: Specification, rows: pd.DataFrame) -> dict[str, Any]:
    shared = ("cost", "kernel", "boundary", "seed", "controls", "end_correction")
    settings = {name: getattr(specification, name) for name in shared}
    settings |= {"draws": DRAWS, "complexities": KS, **ESTIMATORS[specification.estimator]}
    if specification.h_in == "weeks":
        grid = np.array(GRID_IN_WEEKS) / np.ptp(rows.weeks)
        # Without our factor sd(Y), τ is under a dollar, so both λ are zero. On shares of the range,
        # VC ≤ n h² would admit none of these cells, so it is lifted.
        settings |= {"bandwidths": grid, "lambda_k": 0, "lambda_h": 0, "vc_restriction": False}
        settings["effort"] = EFFORT_IN_WEEKS
    return settings


def run(
    specifications: Sequence[Specification],
    raw: pd.DataFrame,
    score: CommonScore,
    workers: Workers,
    seed: int = 0,
    **further: Any,
) -> pd.DataFrame:
    """A row for each: the rule from all its rows, and the value of its rules on held-out rows.

    `score` values the rules for the paper's rows. A placebo, or another reading of the data, gets
    a score of its own. `seed` is that of `score`, and is added to each specification's.
    `further` goes to the fits.
    """
    tasks = [(each, raw, seed, further, _code_used(each, further)) for each in specifications]
    fits = workers.run("Specifications", _timed_fit, tasks, prefer="processes")
    scores, rows = {Specification(): score}, []
    for each, found in zip(specifications, fits):
        if (people := each.valued_on) not in scores:
            scores[people] = CommonScore.on(people.rows(raw, seed), seed, workers, people.controls)
        lead, margin = scores[people].contrast(found["held"], 1.0)
        rows.append(
            {"name": each.name, "kind": "placebo" if each.shuffle else "specification"}
            | asdict(each)
            | {name: value.item() for name, value in found.items() if name not in ("held", SECONDS)}
            | scores[people].value(found["held"])
            | {"over_1_week": lead.gap, "over_1_week_margin": margin}
        )
    table = pd.DataFrame(rows).round(3)
    table.attrs[SECONDS] = sum(float(each[SECONDS]) for each in fits)
    return table


def rerun_some(
    stored: pd.DataFrame,
    count: int,
    raw: pd.DataFrame,
    workers: Workers,
    seed: int = 0,
    score: CommonScore | None = None,
) -> pd.DataFrame:
    """Some of the quicker stored rows, picked by the seed: what was stored, and what comes now."""
    require_integer("rerun", count, 0)
    quicker = stored[(stored.penalty == "holdout") & (stored.h_in == "shares")]
    quicker = quicker[quicker.nuisances == Specification.nuisances]
    again = picked = quicker.sample(min(count, len(quicker)), random_state=seed)
    if chosen := [plan()[at] for at in picked.index]:
        again = run(chosen, raw, score or CommonScore.of(raw, 0, workers), workers)
    both = {"stored": picked.set_index("name"), "run now": again.set_index("name")}
    return pd.concat(
        {key: each[["k", "mean_weeks", "welfare"]] for key, each in both.items()}, axis=1
    )


def spot_checks() -> list[Specification]:
    """Rows that between them use every penalty, estimator, kernel, model and reading of h."""
    methods = ("h_in", "estimator", "kernel", "boundary", "nuisances", "end_correction")
    chosen = [Specification("rademacher"), Specification("holdout")]
    for each in plan():
        new = any(getattr(each, m) not in {getattr(c, m) for c in chosen} for m in methods)
        if new and each.penalty == "holdout":  # the quicker penalty
            chosen.append(each)
    return chosen


def _code_used(chosen: Specification, further: Mapping[str, Any]) -> Callable[..., Any] | None:
    """The toolkit's entry point if the row uses it, so that the cache's key covers that code."""
    if not _needs_toolkit(chosen, further):
        return None
    from cpl_lib.learn import learn_policy

    return learn_policy


def _timed_fit(chosen: Specification, raw: pd.DataFrame, seed: int, further: Any, _: Any) -> Arrays:
    return timed(fit, chosen, raw, seed, further)


def fit(chosen: Specification, raw: pd.DataFrame, seed: int, further: Any) -> Arrays:
    """The rule from all its rows, and in `held` the held-out dose of each person who is valued."""
    rows, shifted = chosen.rows(raw, seed), replace(chosen, seed=chosen.seed + seed)
    whole = choose(shifted, rows, **further)
    held = held_out(
        chosen.valued_on.rows(raw, seed),
        lambda fold: choose(shifted, rows[rows.fold != fold], **further),
    )
    row = {"rows": len(rows), "h": whole.h, "h_weeks": whole.bandwidth, "k": whole.k, "held": held}
    row |= jtpa.describe(whole.predict(rows), whole.sample.scales.treatment)
    return {name: np.array(value) for name, value in row.items()}
