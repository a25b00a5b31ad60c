"""Every number and empirical claim of Section 6, beside ours, with a computed verdict."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpl_lib.method.selection import best_bandwidths, best_cell
from cpl_lib.replication import published
from cpl_lib.replication.exhibits import PAPERS_K, Exhibit
from cpl_lib.results.plots import sweep

PAPERS_MEAN_WEEKS = {"rademacher": 10.96, "holdout": 10.86}
PAPERS_MEANS = {  # column: the claim, the paper's value, a factor to its units
    "age": ("Mean age", 32.39, 1),
    "male": ("Male (%)", 40.58, 100),
    "edu": ("Mean years of education", 11.73, 1),
    "prevearn": ("Mean earlier earnings (dollars)", 2952.80, 1),
    "weekswrk": ("Mean weeks worked", 22.08, 1),
}
PAPERS_SETTINGS = {
    "cost": ("Cost of a week, at 5 dollars an hour", 200),
    "draws": ("Rademacher draws a fold", 100),
    "holdout": ("Share held out", 0.2),
    "gamma": ("γ", 0.1),
    "max_k": ("Largest k", 9),
}
OTHER_PROBLEM = "The stated method maximises welfare; the published rule fits observed durations."


@dataclass(frozen=True)
class Row:
    id: str
    claim: str
    paper: float | str
    ours: float
    holds: bool
    tolerance: str
    note: str  # shown only where the claim does not hold


def near(id: str, claim: str, paper: float, ours: float, within: float, note: str) -> Row:
    tolerance = f"within {within:g}" if within else "equal"
    return Row(id, claim, paper, ours, abs(ours - paper) <= within + 1e-9, tolerance, note)


def sample_rows(data: pd.DataFrame, wider: pd.DataFrame) -> Iterator[Row]:
    """`data` is the estimation sample, and `wider` that of Figure 1."""
    hours, cuts = wider.hour_train, "The paper does not state its sample cuts."
    yield near("n", "Sample size", 2740, len(data), 0, cuts)
    yield near("least_hours", "Least training (hours)", 40, data.hour_train.min(), 0, cuts)
    shares = [
        ("share_under_1_month", "Under 1 month (%)", 22, hours <= 160),
        ("share_1_to_3_months", "1 to 3 months (%)", 34.2, hours.between(160, 480, "right")),
        ("share_over_6_months", "Over 6 months (%)", 20, hours >= 960),
    ]
    for id, claim, paper, inside in shares:
        yield near(id, claim, paper, 100 * inside.mean(), 0.15, cuts)
    distinct = hours.nunique()
    claim = "Duration is continuous (distinct values)"
    yield Row("continuous", claim, "yes", distinct, distinct > 100, "over 100", "Few values.")
    for name, (claim, paper, factor) in PAPERS_MEANS.items():
        note = "The paper's five means do not come from these rows; their sample is not stated."
        yield near(f"mean_{name}", claim, paper, factor * data[name].mean(), 0.005, note)


def setting_rows(settings: Mapping[str, float]) -> Iterator[Row]:
    for name, (claim, paper) in PAPERS_SETTINGS.items():
        yield near(f"setting_{name}", claim, paper, settings[name], 0, "This run changed it.")


def choice_rows(exhibit: Exhibit) -> Iterator[Row]:
    penalty, name, (h, k) = exhibit.penalty, exhibit.name, best_cell(exhibit.grid)
    k_note = h_note = mean_note = OTHER_PROBLEM
    if exhibit.computation == "stated":
        h_note = "The stated grid is on the unit scale, where 0.1 is a tenth of the range."
    elif penalty == "rademacher":
        k_note = h_note = "Differences over k are simulation noise, so k moves with the seed."
    else:
        within = exhibit.grid.rows_within_h
        k_note = h_note = f"Only {within.min()} to {within.max()} test rows lie within h of a rule."
    mean, paper = exhibit.weeks().mean(), PAPERS_MEAN_WEEKS[penalty]
    yield near(f"mean_weeks_{penalty}", f"Mean weeks, {name} rule", paper, mean, 0.06, mean_note)
    yield near(f"k_{penalty}", f"k chosen by {name}", PAPERS_K[penalty], k, 0, k_note)
    yield near(f"h_{penalty}", f"h chosen by {name} (weeks)", 0.1, h, 0.005, h_note)


def claim_rows(rademacher: Exhibit, holdout: Exhibit) -> Iterator[Row]:
    """The claims that the paper makes in words, each turned into a measure and a threshold."""
    both = (rademacher, holdout)
    long = 100 * max(np.mean(each.weeks() > 12) for each in both)
    claim = "Over 12 weeks is rare (% of people)"
    yield Row("over_12_weeks_rare", claim, "yes", long, long < 5, "under 5", OTHER_PROBLEM)

    # For each rule and covariate: how many weeks the dose moves over that covariate's range.
    spans = np.array(
        [[np.ptp(e.weeks(sweep(np.median(e.x, axis=0), p))) for p in range(3)] for e in both]
    )
    lead, rest = (spans[:, 0] - spans[:, 1:].max(axis=1)).min(), spans[:, 1:].max()
    note = "A selected rule is constant." if spans.sum(axis=1).min() < 0.05 else OTHER_PROBLEM
    claim = "Education matters most (weeks it moves the dose, beyond the next covariate)"
    yield Row("education_primary", claim, "yes", lead, lead > 0.5, "over 0.5", note)
    claim, note = "Earnings and work barely matter (weeks)", "One of them moves a rule by more."
    yield Row("others_minor", claim, "yes", rest, rest < 1, "under 1", note)

    gap = np.abs(rademacher.weeks() - holdout.weeks(rademacher.x)).mean()
    claim, note = "The two rules are similar (mean gap in weeks)", "The penalties choose apart."
    yield Row("rules_similar", claim, "yes", gap, gap < 1, "under 1", note)

    by_k = rademacher.grid.groupby("k").penalized_welfare
    swing = 100 * ((by_k.max() - by_k.min()) / by_k.max().abs()).median()
    claim = "h has a minor effect on Q (range over h, % of the best; median over k)"
    note = "The objective scales with 1/h." if rademacher.computation == "published" else ""
    note = note or "The Rademacher term grows fast as h shrinks."
    yield Row("bandwidth_minor", claim, "yes", swing, swing < 10, "under 10", note)

    trend = min(_trend(best_bandwidths(each.grid).values()) for each in both)
    claim = "The best h grows with k (share of rising less falling pairs of k)"
    note = "Under at least one penalty, the best h does not rise with k."
    yield Row("h_grows_with_k", claim, "yes", trend, trend > 0.1, "over 0.1", note)

    ratios = np.diff(np.log(np.unique(rademacher.grid.h)))
    uneven = ratios.max() / ratios.min() if len(ratios) else 1.0
    claim = "The bandwidth grid is exponential (largest log step over smallest)"
    note = f"It runs evenly from {published.BANDWIDTHS[0]} to {published.BANDWIDTHS[-1]} weeks."
    yield Row("grid_exponential", claim, "yes", uneven, uneven < 1.01, "under 1.01", note)


def _trend(values: Iterable[float]) -> float:
    signs = [np.sign(later - earlier) for earlier, later in itertools.combinations(values, 2)]
    return sum(signs) / max(len(signs), 1)


def tabulate(rows: Mapping[str, list[Row]], verdicts: bool = True) -> pd.DataFrame:
    """The rows of each computation as one table. A quick or stand-in run gets no verdicts."""
    records = [
        {
            "id": row.id,
            "claim": row.claim,
            "paper": row.paper if isinstance(row.paper, str) else f"{row.paper:g}",
            "ours": f"{round(float(row.ours), 2) + 0.0:g}",
            "verdict": ("replicates" if row.holds else "differs") if verdicts else "no verdict",
            "computation": computation,
            "tolerance": row.tolerance,
            "note": row.note if verdicts and not row.holds else "",
        }
        for computation, each in rows.items()
        for row in each
    ]
    return pd.DataFrame(records)


def build(
    data: pd.DataFrame,
    wider: pd.DataFrame,
    exhibits: Mapping[str, tuple[Exhibit, Exhibit]],
    r_hat: int,
    settings: Mapping[str, float],
    verdicts: bool = True,
) -> pd.DataFrame:
    """`exhibits` holds the (Rademacher, holdout) pair of each computation."""
    rows = {"data": list(sample_rows(data, wider))}
    for computation, pair in exhibits.items():
        found = [*choice_rows(pair[0]), *choice_rows(pair[1]), *claim_rows(*pair)]
        suffix = "_stated" if computation == "stated" else ""
        rows[computation] = [replace(row, id=row.id + suffix) for row in found]
    note = "The Rademacher run of the authors' public code charges this much."
    claim, paper = PAPERS_SETTINGS["cost"]
    cost = exhibits["published"][0].rule.scales.cost
    rows["published"].append(near("cost_rademacher", claim, paper, cost, 0, note))
    rows["stated"].append(
        near("r_hat", "Order of smoothness", 1, r_hat, 0, "The envelope is steeper.")
    )
    rows["settings"] = list(setting_rows(settings))
    return tabulate(rows, verdicts)
