"""Every number and empirical claim of Section 6, beside ours, with a computed verdict."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.method.selection import best_bandwidths, best_cell
from cpl_lib.replication import meaning, published, smoothness
from cpl_lib.replication.exhibits import FLAT, PAPERS_K, Exhibit, Pair, colour_bar
from cpl_lib.replication.published_bias import PilotBound
from cpl_lib.replication.smoothness import stated_order
from cpl_lib.replication.verdicts import Row, near, setting, tabulate
from cpl_lib.rules.plots import sweep

PAPERS_MEAN_WEEKS = {"rademacher": 10.96, "holdout": 10.86}
SAVED_COLOUR_BAR = {"bottom": 2.775, "top": 11.826}  # of Figure 4, in the authors' notebook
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


def sample_rows(data: pd.DataFrame, wider: pd.DataFrame) -> Iterator[Row]:
    """`data` is the estimation sample, and `wider` that of Figure 1."""
    hours, cuts = wider.hour_train, "The paper does not state its sample cuts."
    yield near("n", "Sample size", 2740, len(data), 0, cuts)
    yield near("least_hours", "Least training (hours)", 40, data.hour_train.min(), 0, cuts)
    shares = [
        ("share_under_1_month", "Under 1 month", 22, hours <= 160),
        ("share_1_to_3_months", "1 to 3 months", 34.2, hours.between(160, 480, "right")),
        ("share_over_6_months", "Over 6 months", 20, hours >= 960),
    ]
    for id, claim, paper, inside in shares:
        claim += f" (% of Figure 1's {len(wider):,} rows)"
        yield near(id, claim, paper, 100 * inside.mean(), 0.15, cuts)
    distinct = hours.nunique()
    claim = "Duration is continuous (distinct values)"
    yield Row("continuous", claim, "yes", distinct, distinct > 100, "over 100", "Few values.")
    for name, (claim, paper, factor) in PAPERS_MEANS.items():
        note = f"Ours is on the {len(data):,} rows. The paper may have used others."
        yield near(f"mean_{name}", claim, paper, factor * data[name].mean(), 0.005, note)


def meaning_rows(data: pd.DataFrame) -> Iterator[Row]:
    """Whether the dose, the people and the outcome are those that the paper describes."""
    found = meaning.counts(data)
    claim = "The dose is academic and vocational training (% of its hours)"
    note = (
        "The rest is on-the-job training, job search and other services, as we read the columns' "
        f"names. For {found['no_classroom']:,} people it is the whole dose."
    )
    yield near("dose_as_defined", claim, 100, 100 - found["other_hours"], 1, note)
    claim = "People from the experiment's control group"
    note = "The offer is not among the covariates."
    yield setting("control_group", claim, "not stated", found["control_group"], note)
    claim = "Earnings are of the 30 months after the programme"
    note = "The study counts them from random assignment. The file has no earnings by period."
    yield Row("earnings_window", claim, "yes", np.nan, False, "", note, determined=False)


def saved_rows(ends: Sequence[float], grid: pd.DataFrame) -> Iterator[Row]:
    """The published computation against the output that is saved in the authors' notebook."""
    for (end, saved), ours in zip(SAVED_COLOUR_BAR.items(), ends):
        claim = f"Figure 4, {end} of the saved colour bar (weeks)"
        note = "Ours is the exact optimum, drawn as the authors' notebook draws it."
        yield replace(near(f"colour_bar_{end}", claim, saved, ours, 0.005, note), digits=3)
    for h, row in published.against_saved(grid).iterrows():
        claim = f"Saved Q at h = {h}, mean over k (tolerance: 3 standard errors)"
        note = f"Without the bias term that the code subtracts, ours is {row.without:,.0f}."
        within = round(3 * row.se)
        yield replace(near(f"saved_q_{h}", claim, row.saved, row["with"], within, note), digits=0)


def mean_row(exhibit: Exhibit) -> Row:
    id, paper = f"mean_weeks_{exhibit.penalty}", PAPERS_MEAN_WEEKS[exhibit.penalty]
    claim = f"Mean weeks, {exhibit.name} rule, on its {len(exhibit.x):,} rows"
    note = OTHER_PROBLEM if exhibit.computation == "stated" else ""
    return near(id, claim, paper, exhibit.weeks().mean(), 0.06, note)


def choice_rows(exhibit: Exhibit) -> Iterator[Row]:
    penalty, name, (h, k) = exhibit.penalty, exhibit.name, best_cell(exhibit.grid)
    note, id, claim = OTHER_PROBLEM, f"h_{penalty}", f"h chosen by {name} (weeks)"
    if exhibit.computation == "stated":
        yield setting(id, claim, 0.1, h, "Not comparable: we read the grid as shares of the range.")
    elif penalty == "rademacher":
        note = "The differences in Q over k are the size of the simulation noise."
        yield near(id, claim, 0.1, h, 0.005, "Q scales with 1/h, so it favours the smallest h.")
    else:
        within = exhibit.grid.rows_within_h
        note = f"Only {within.min()} to {within.max()} test rows have a dose within h of a rule's."
        yield setting(id, claim, 0.1, h, "The authors' public notebook reads this one value of h.")
    yield near(f"k_{penalty}", f"k chosen by {name}", PAPERS_K[penalty], k, 0, note)


def shape_rows(rademacher: Exhibit, holdout: Exhibit) -> Iterator[Row]:
    """What the paper says in words of its rules, each turned into a measure and a threshold."""
    both = (rademacher, holdout)
    # For each rule and covariate: how many weeks the dose moves over that covariate's range.
    spans = np.array(
        [[np.ptp(e.weeks(sweep(np.median(e.x, axis=0), p))) for p in range(3)] for e in both]
    )
    constant = spans.sum(axis=1).min() < FLAT
    lead, rest = (spans[:, 0] - spans[:, 1:].max(axis=1)).min(), spans[:, 1:].max()
    claim = "Education matters most (weeks it moves the dose, beyond the next covariate)"
    note = "A selected rule is constant." if constant else "Another covariate matters as much."
    yield Row("education_primary", claim, "yes", lead, lead > 0.5, "over 0.5", note)

    long = 100 * max(np.mean(each.weeks() > 12) for each in both)
    gap = np.abs(rademacher.weeks() - holdout.weeks(rademacher.x)).mean()
    ceilings = [
        ("over_12_weeks_rare", "Over 12 weeks is rare (% of a rule's own rows)", long, 5),
        ("others_minor", "Earnings and work barely matter (weeks)", rest, 1),
        ("rules_similar", "The two rules are similar (mean gap in weeks)", gap, 1),
    ]
    for id, claim, value, ceiling in ceilings:
        row = Row(id, claim, "yes", value, value < ceiling, f"under {ceiling}", "")
        empty = "A selected rule is constant, so it has no shape to compare."
        yield row.undetermined(empty) if constant and row.holds else row


def bandwidth_rows(rademacher: Exhibit, holdout: Exhibit) -> Iterator[Row]:
    """The paper's two claims about h. A grid with one bandwidth says nothing of either."""
    saved = " The authors' saved output does not show it either."
    saved *= rademacher.computation == "published"
    by_k = rademacher.grid.groupby("k").penalized_welfare
    swing = 100 * ((by_k.max() - by_k.min()) / by_k.max().abs()).median()
    claim = "h has a minor effect on Q (range over h, % of the best; median over k)"
    note = f"Q changes a great deal with h.{saved}"
    yield Row("bandwidth_minor", claim, "yes", swing, swing < 10, "under 10", note)

    grids = [each.grid for each in (rademacher, holdout) if each.grid.h.nunique() > 1]
    trend = min((_trend(best_bandwidths(grid).values()) for grid in grids), default=0.0)
    claim = "The best h grows with k (share of pairs of k in which it rises, minus falls)"
    note = f"Under at least one penalty, it does not.{saved}"
    yield Row("h_grows_with_k", claim, "yes", trend, trend > 0.1, "over 0.1", note)


def _trend(values: Iterable[float]) -> float:
    signs = [np.sign(later - earlier) for earlier, later in itertools.combinations(values, 2)]
    return sum(signs) / max(len(signs), 1)


def smoothness_row(
    id: str, r_hat: int, data: pd.DataFrame, estimate: Callable[[pd.DataFrame], int]
) -> Row:
    """A verdict on r needs an estimator that, at these data's noise, tells smooth from kinked."""
    counts = smoothness.planted(data, estimate, heights=[1])[1]
    kinked = counts[smoothness.KINKED]
    smooth = counts[smoothness.SMOOTH]
    row = near(id, "Order of smoothness", 1, r_hat, 0, "The envelope is steeper.")
    why = (
        "With a curve planted in these data's noise, one standard deviation of earnings high, the "
        f"estimate exceeds 1 in {smooth} of {smoothness.DRAWS} replications if the curve is "
        f"smooth, and in {kinked} if it is kinked."
    )
    return row if kinked < smoothness.DRAWS / 2 < smooth else row.undetermined(why)


def setting_rows(exhibits: Mapping[str, Pair], settings: Mapping[str, float]) -> Iterator[Row]:
    for name, (claim, paper) in PAPERS_SETTINGS.items():
        yield setting(f"setting_{name}", claim, paper, settings[name])
    cost = exhibits["published"][0].rule.scales.cost
    note = "The Rademacher script of the authors' public code uses this cost."
    yield setting("cost_rademacher", "Cost of a week, published Rademacher run", 200, cost, note)
    inferred = "An even grid from 0.10 to 0.19 is our inference from the authors' saved output."
    for computation, suffix, note in [("published", "", inferred), ("stated", "_stated", "")]:
        steps = np.diff(np.log(np.unique(exhibits[computation][0].grid.h)))
        claim = f"The {computation} grid is exponential (largest log step over smallest)"
        uneven = steps.max() / steps.min() if len(steps) else 1.0
        yield setting(f"grid_exponential{suffix}", claim, "yes", uneven, note)


def computation_rows(pair: Pair, reruns: Sequence[Pair] = ()) -> list[Row]:
    """The rows of one computation, each held against the same row of its reruns."""

    def rows(each: Pair) -> list[Row]:
        # The published rules are those of the authors' own split and k, which are known.
        shown = pair if pair[0].computation == "published" else each
        choices = itertools.chain(*map(choice_rows, each))
        return [*map(mean_row, shown), *choices, *shape_rows(*shown), *bandwidth_rows(*each)]

    return [row.against(others) for row, *others in zip(*map(rows, [pair, *reruns]))]


def build(
    data: pd.DataFrame,
    wider: pd.DataFrame,
    exhibits: Mapping[str, Pair],
    r_hat: int,
    settings: Mapping[str, float],
    verdicts: bool = True,
    reruns: Mapping[str, Sequence[Pair]] | None = None,
) -> pd.DataFrame:
    """`exhibits` holds the (Rademacher, holdout) pair of each computation.

    `reruns` holds more pairs of each, made under other arbitrary choices.
    """
    rows = {"data": [*sample_rows(data, wider), *meaning_rows(data)]}
    for computation, pair in exhibits.items():
        suffix = "_stated" if computation == "stated" else ""
        found = computation_rows(pair, (reruns or {}).get(computation, ()))
        rows[computation] = [replace(row, id=row.id + suffix) for row in found]
    rows["published"] += saved_rows(colour_bar(data), exhibits["published"][0].grid)
    rows["published"].append(
        smoothness_row("r_hat_published", PilotBound.of(data).r, data, lambda d: PilotBound.of(d).r)
    )
    rows["stated"].append(smoothness_row("r_hat", r_hat, data, stated_order))
    rows["settings"] = list(setting_rows(exhibits, settings))
    return tabulate(rows, verdicts)
