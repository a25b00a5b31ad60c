"""What the replication report says of the two stored simulation studies. All data are synthetic.

A pair of numbers is an estimate and its Monte Carlo standard error.
"""

from typing import Any

import pandas as pd

from cpl_lib.method.bias import BiasBound
from cpl_lib.simulation import roofs, study, theorem_tests, views
from cpl_lib.simulation import theorems as theorem_study
from cpl_lib.simulation.variants import ALTERED, RICHER_K
from cpl_lib.support import stored

EQUAL_TERMS = "cv_equal"
WAYS_TO_CHOOSE = {  # the columns of the study, in the order of the table
    "rademacher": "Rademacher penalty, as in the paper",
    **{name: f"– {each.label}" for name, each in ALTERED.items()},
    "rademacher_corrected": "Rademacher penalty, with our boundary correction",
    "holdout": "Holdout penalty, as in the paper",
    "holdout_corrected": "Holdout penalty, with our boundary correction",
    "no_penalty": "No penalty",
    "cv": "Cross-validation with its two advantages",
    "best_cell": "The best (h, k) in hindsight",
}
STEP = {
    "step_true_welfare": "true welfare",
    "step_welfare": "estimated welfare",
    "step_rademacher": "Rademacher term",
    "step_tau": "τ",
}
ROUNDED, HUMP = "constant, r = 2", "hump, r = 2"
ESTIMATED_BOUND = "Theorem 1(2)"  # the arm whose bias term the report examines


def shares_of_the_gap(rows: pd.DataFrame) -> pd.Series:
    """Each design's percentage of the gap in regret between the penalty and cross-validation."""
    gaps = (rows.rademacher - rows[EQUAL_TERMS]).groupby(rows.design).mean()
    return (100 * gaps / gaps.sum()).sort_values(ascending=False)


def ways_to_choose(results: pd.DataFrame) -> pd.DataFrame:
    """Mean regret relative to that of cross-validation on equal terms, at the middle size."""
    middle = results[results.n == study.FOCUS]
    flexible = middle[middle.model == "default"]
    worst = shares_of_the_gap(flexible).index[0]
    groups = {
        "all designs": flexible,
        f"without {worst}": flexible[flexible.design != worst],
        "all designs, linear outcome model": middle[middle.model == "wrong"],
    }
    table = {}
    for name, label in WAYS_TO_CHOOSE.items():
        ratios = {title: views.ratio(rows, name, EQUAL_TERMS) for title, rows in groups.items()}
        table[label] = {title: "{:.2f} ({:.2f})".format(*pair) for title, pair in ratios.items()}
        for letter, digits in (("k", 1), ("h", 2)):
            chosen = flexible.get(f"{name}_{letter}")
            table[label][f"mean {letter}"] = "" if chosen is None else f"{chosen.mean():.{digits}f}"
    return pd.DataFrame.from_dict(table, orient="index")


def step_in_complexity(rows: pd.DataFrame) -> pd.DataFrame:
    """How much each quantity rises from k = 1 to RICHER_K, by design."""
    rises = rows.groupby("design")[list(STEP)]
    words = rises.mean().map("{:.3f}".format) + rises.sem().map(" ({:.3f})".format)
    return words.rename(columns=STEP)


def rivals() -> dict[str, Any]:
    """The comparison of the penalties with cross-validation."""
    results = stored.read(study.RESULTS)
    rows = results[(results.n == study.FOCUS) & (results.model == "default")]
    shares = shares_of_the_gap(rows)
    worst = shares.index[0]
    steps = rows.groupby("repetition")[list(STEP)].mean()
    return {
        "n": study.FOCUS,
        "designs": rows.design.nunique(),
        "replications": rows.repetition.nunique(),
        "draws": study.DRAWS,
        "over_cv": views.ratio(rows, "rademacher", "cv"),
        "corrected_over_cv": views.ratio(rows, "rademacher_corrected", "cv"),
        "over_equal": {name: views.ratio(rows, name, EQUAL_TERMS) for name in WAYS_TO_CHOOSE},
        "worst": worst,
        "worst_share": shares[worst],
        "without_worst": views.ratio(rows[rows.design != worst], "rademacher", EQUAL_TERMS),
        "simplest": 100 * (rows.rademacher_k == 1).mean(),
        "richer_k": RICHER_K,
        "richer_is_better": (rows.groupby("design").step_true_welfare.mean() > 0).sum(),
        "step": {name: (steps[name].mean(), steps[name].sem()) for name in STEP},
        "table": ways_to_choose(results),
    }


def by_design(tests: pd.DataFrame) -> pd.DataFrame:
    """For each design: how often r is found, the rates that are met, and the bound's coverage."""
    rates = theorem_tests.slopes(tests[tests.arm.isin(theorem_study.ARMS)], "regret")
    met = (rates.verdict != theorem_tests.MISSED).groupby(rates.design).sum()
    true_r = tests.design.map({name: design.r for name, design in roofs.ROOFS.items()})
    found = theorem_tests.shares(tests.assign(r=true_r), "r_hat == r", "design")
    covers = theorem_tests.shares(tests, "bias_cover >= 1", "design")
    columns = {
        "r is found (%)": found.loc[ESTIMATED_BOUND],
        f"rates met, of {len(theorem_study.ARMS)}": met,
        "the paper's bound covers (%)": covers.loc[ESTIMATED_BOUND],
        "with our correction (%)": covers.loc[theorem_study.CORRECTED[ESTIMATED_BOUND]],
    }
    return pd.DataFrame(columns).loc[list(roofs.ROOFS)].rename_axis(None)


def theorems() -> dict[str, Any]:
    """The test of the theorems."""
    tests = stored.read(theorem_study.RESULTS)
    papers = tests[tests.arm.isin(theorem_study.ARMS)]
    rates = theorem_tests.slopes(tests, "regret").set_index("arm")
    met = rates.verdict != theorem_tests.MISSED
    rounded = tests[tests.design == ROUNDED].groupby(["arm", "n"]).regret.agg(["mean", "sem"])
    regret = papers.groupby(["design", "arm", "n"]).regret.mean()
    bounded = papers.dropna(subset="bound")
    true_bias = roofs.ROOFS["constant"].worst_bias(0.1)
    replications = tests.groupby("design").repetition.nunique()
    return {
        "sizes": sorted(tests.n.unique()),
        "replications": {"most": replications.max(), "least": replications.min()},
        "table": by_design(tests),
        "rates": {
            "tested": len(met[list(theorem_study.ARMS)]),
            "met": met[list(theorem_study.ARMS)].sum(),
            "met_without_penalty": met[theorem_study.NO_PENALTY].sum(),
        },
        "rounded": {
            "r_estimated": rounded.loc["Theorem 2"].to_numpy().tolist(),
            "r_known": rounded.loc[theorem_study.KNOWN_R].to_numpy().tolist(),
        },
        "hump_regret_percent": 100 * regret[HUMP].max() / roofs.HEIGHT,
        "inequality": {"runs": len(bounded), "broken": (bounded.regret > bounded.bound).sum()},
        "growth": theorem_tests.slopes(bounded, "constant", ceiling=0).slope.max(),
        "least_cover": 100 * papers.bias_cover.min(),
        "bound_over_bias": {
            "printed": BiasBound(1, 2 * roofs.HEIGHT)(0.1) / true_bias,
            "derivative": BiasBound(1, roofs.VARIATION)(0.1) / true_bias,
        },
    }
