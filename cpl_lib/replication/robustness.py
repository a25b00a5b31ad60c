"""Tables and pictures of the specifications, kept apart from running them."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from cpl_lib.replication.specifications import Specification
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, draw_band, panels
from cpl_lib.support.sensitivity import Sensitivity

GAIN = "Gain over the status quo\n(dollars, 95% interval)"
SHORTEST = 1.5  # a mean dose under this many weeks is the shortest course, near enough
MARKED = {  # the rows of dots under the specification curve
    "h read in weeks": "h_in == 'weeks'",
    "cost 100": "cost == 100",
    "cost 0": "cost == 0",
    "IPW": "estimator != 'double-debiased'",
    "holdout penalty": "penalty == 'holdout'",
    "other kernel, or renormalised": "kernel != 'flat-top' or boundary != 'plain'",
    "our boundary correction": "end_correction",
    "other nuisance models": "nuisances != @base.nuisances",
    "other sample cuts": "sample != @base.sample",
    "other seed": "seed != 0",
    "the dose as defined": "dose != @base.dose",
    "offer controlled for, or required": "offer != @base.offer",
    "lock-in removed": "lock_in != @base.lock_in",
}


AS_STATED = "the method as stated"
IPW = "IPW, with an estimated density"
ALTERED = "a part switched off or added"
EXTENSION = "extension: our automatic models"
OTHERS = "IPW, an altered method, or an extension"


def _is_corrected(table: pd.DataFrame) -> pd.Series:
    """Tables from releases that had no such column were all made with the correction."""
    return table.get("end_correction", pd.Series(True, table.index)).astype(bool)


def scope(table: pd.DataFrame) -> pd.Series:
    """Whether each row runs the paper's method for observational data, or something else.

    The paper asks for a kernel of infinite order, and gives IPW for a known density only.
    """
    other_kernel = (table.kernel != "flat-top") | (table.boundary != "plain")
    tests = {
        EXTENSION: table.nuisances.str.startswith("automatic"),
        ALTERED: (table.h_in == "weeks") | other_kernel | _is_corrected(table),
        IPW: table.estimator != "double-debiased",
    }
    names = np.select(list(tests.values()), list(tests), AS_STATED)
    return pd.Series(
        pd.Categorical(names, [AS_STATED, *reversed(tests)]), table.index, name="scope"
    )


def family(table: pd.DataFrame) -> pd.Series:
    """Which of the choices that matter most sets each row apart."""
    placebo = table.kind == "placebo"
    tests = {
        "placebo, cost 200": placebo & (table.cost == 200),
        "placebo, no cost": placebo,
        EXTENSION: scope(table) == EXTENSION,
        "altered: our boundary correction": _is_corrected(table) & ("end_correction" in table),
        "altered: renormalised kernel": table.boundary != Specification.boundary,
        "altered: second-order kernel": table.kernel != Specification.kernel,
        "altered: h in weeks, no τ or VC limit": table.h_in == "weeks",
        IPW: table.estimator != "double-debiased",
        "as stated: lock-in removed": table.lock_in != Specification.lock_in,
        "as stated: the dose as defined": table.dose != Specification.dose,
        "as stated: allowing for the offer": table.offer != Specification.offer,
        "as stated: a lower cost": table.cost < 200,
        "as stated: other sample cuts": table["sample"] != Specification().sample,
        "as stated: a forest for earnings": table.nuisances != Specification.nuisances,
    }
    rest = "as stated: baseline, five seeds"
    names = np.select(list(tests.values()), list(tests), rest)
    return pd.Series(pd.Categorical(names, [rest, *reversed(tests)]), table.index, name="family")


def summary(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby(family(table), observed=True)

    def span(column: str, form: str) -> pd.Series:
        ends = groups[column].agg(["min", "max"]).map(f"{{:{form}}}".format)
        return ends.apply(lambda row: " to ".join(row.unique()), axis=1)

    columns = {
        "runs": groups.size(),
        "nearly all at an end": groups.share_at_end.agg(lambda v: (v > 0.95).sum()),
        "mean weeks": span("mean_weeks", ".1f"),
        "held-out gain": span("gain", ",.0f"),
        "beat one week": _clearly(table, 1).groupby(family(table), observed=True).sum(),
    }
    return pd.DataFrame(columns)


def _clearly(table: pd.DataFrame, sign: int) -> pd.Series:
    """Whether each rule beats one week for everybody at the 5% level, or with -1 loses to it."""
    return sign * table.over_1_week > table.over_1_week_margin


def counts(table: pd.DataFrame) -> dict[str, float]:
    """What the notebook and the report say of the whole list."""
    real, placebos = (table[table.kind == kind] for kind in ("specification", "placebo"))
    at_cost = placebos[placebos.cost == Specification.cost]
    return {
        "specifications": len(real),
        "shortest": (real.mean_weeks < SHORTEST).sum(),
        "shortest_held_out": (real.held_out_weeks < SHORTEST).sum(),
        "most_weeks": real.mean_weeks.max(),
        "better": _clearly(real, 1).sum(),
        "worse": _clearly(real, -1).sum(),
        "same": (real.over_1_week_margin == 0).sum(),  # one week for every held-out person
        "placebos": len(placebos),
        "shuffles": len(placebos[["shuffle", "dose"]].drop_duplicates()),
        "placebos_held": placebos.cost_saved.between(placebos.gain_low, placebos.gain_high).sum(),
        "placebos_at_cost": len(at_cost),
        "shortest_placebos": (at_cost.mean_weeks < SHORTEST).sum(),
    }


def counts_by_scope(table: pd.DataFrame) -> pd.DataFrame:
    """The counts of the specifications, apart from the placebos, with a row for each `scope`."""
    real = table[table.kind == "specification"]
    found = {name: counts(rows) for name, rows in real.groupby(scope(real), observed=True)}
    return pd.DataFrame.from_dict(found, orient="index").loc[:, :"worse"]


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns, rounded for the eye."""

    def interval(row: pd.Series, *names: str) -> str:
        return "{:,.0f} ({:,.0f} to {:,.0f})".format(*row[list(names)])

    shown = table.assign(
        mean_weeks=table.mean_weeks.round(1),
        share_at_end=table.share_at_end.round(2),
        welfare=table.apply(interval, axis=1, args=("welfare", "low", "high")),
        gain=table.apply(interval, axis=1, args=("gain", "gain_low", "gain_high")),
        cost_saved=table.cost_saved.map("{:,.0f}".format),
    ).set_index("name")
    columns = ["h_weeks", "k", "mean_weeks", "share_at_end", "welfare", "gain", "cost_saved"]
    shown = shown.filter(columns).round({"h_weeks": 2}).rename_axis(None)
    return shown.rename(columns=lambda name: name.replace("_", " "))


def plot_specifications(table: pd.DataFrame, references: pd.DataFrame) -> Figure:
    """The specification curve: every rule's mean dose and held-out gain, over what it chose."""
    rows = table.query("kind == 'specification'").round({"mean_weeks": 1})
    rows = rows.assign(end_correction=_is_corrected(rows))
    rows = rows.sort_values(["mean_weeks", "gain"], ascending=[True, False], ignore_index=True)
    figure, (doses, gains, dots) = panels(3, size=(9.5, 8), sharex=True, height_ratios=[3, 4, 5])
    stated = scope(rows) == AS_STATED
    paper = references.set_index("name").loc["published rule"]
    for ax, column in ((doses, "mean_weeks"), (gains, "gain")):
        ax.axhline(paper[column], color=ORANGE, ls="--", label="published rule")
        ax.plot(rows[column][stated], "o", color=BLUE, ms=4, label=AS_STATED)
        ax.plot(rows[column][~stated], "o", color=GREY, mfc="w", ms=4, label=OTHERS)
    gains.vlines(rows.index, rows.gain_low, rows.gain_high, np.where(stated, BLUE, GREY), lw=1)
    gains.axhline(0, color=GREY, lw=1)
    doses.legend(frameon=False, loc="upper left")
    doses.set(ylabel="Mean dose\n(weeks)", ylim=(0, None))
    gains.set_ylabel(GAIN)
    for at, condition in enumerate(MARKED.values()):
        marked = rows.query(condition, local_dict={"base": Specification()}).index
        dots.axhline(at, color="#e4e8ed", lw=1)
        dots.plot(marked, np.full(len(marked), at), "s", color="#333333", ms=4)
    dots.set_yticks(range(len(MARKED)), list(MARKED))
    dots.set(xlabel="Specifications, in order of mean dose", xticks=[], ylim=(len(MARKED), -1))
    return figure


def plot_placebos(table: pd.DataFrame) -> Figure:
    """The mean dose with real and with shuffled earnings, for each cost that has placebos."""
    plain = table[(scope(table) == scope(table).iloc[0]) & (table.cost != 100)]  # as the baseline
    earnings = np.where(plain.kind == "placebo", "shuffled", "real")
    rows = plain.assign(group=earnings + " earnings, cost " + plain.cost.astype(str))
    rows = rows.sort_values(["cost", "kind"], ascending=False)
    figure, (ax,) = panels(size=(7.5, 3.4))
    counts = rows.groupby(["group", rows.mean_weeks.round()], sort=False).size().rename("runs")
    style = {"size": "runs", "sizes": (30, 350), "color": BLUE, "alpha": 0.8}
    sns.scatterplot(counts.reset_index(), x="mean_weeks", y="group", ax=ax, **style)
    sns.move_legend(ax, "center left", bbox_to_anchor=(1, 0.5), frameon=False, labelspacing=1.2)
    ax.set(xlabel="Mean dose of the learned rule (weeks)", ylabel="")
    ax.margins(y=0.2)
    return figure


def plot_welfare(curve: pd.DataFrame, references: pd.DataFrame) -> Figure:
    """The welfare of each constant dose, with the rules that the report compares."""
    figure, (ax,) = panels(size=(7.5, 4))
    draw_band(ax, curve, "one dose for everybody, with 95% band")
    marks = {
        "best constant": (GREEN, "o"),
        "published rule": (ORANGE, "D"),
        "status quo": ("k", "s"),
    }
    for shift, (name, (colour, marker)) in zip((0, 0.2, -0.2), marks.items()):
        row = references.set_index("name").loc[name]
        place = (row.held_out_weeks + shift, row.welfare, row.high - row.welfare)
        ax.errorbar(*place, fmt=marker, color=colour, label=name)
    ax.set(xlabel="Weeks of training (for a rule, its mean)", ylim=(0, None))
    ax.set_ylabel("Earnings net of cost (dollars)")
    ax.legend(frameon=False, loc="lower left")
    return figure


def plot_sensitivity(found: Sensitivity) -> Figure:
    """The least that the gap could be, for each strength of a confounder."""
    shares = np.linspace(0, min(3 * found.strength() + 0.01, 0.9), 200)
    left = abs(found.gap) - found.bias(shares[:, None], shares)
    figure, (ax,) = panels(size=(6.3, 4.4))
    most, percent = np.abs(left).max(), 100 * shares
    filled = ax.contourf(percent, percent, left, 14, cmap="RdBu", vmin=-most, vmax=most)
    ax.contour(percent, percent, left, [0], colors="k")
    ax.plot(*[100 * found.strength()] * 2, "o", color="w", mec="k")
    ax.set_xlabel("b: share of the weights' variation that it explains (%)")
    ax.set_ylabel("a: share of the unexplained\nvariance of earnings (%)")
    figure.colorbar(filled, label="Least remaining gap (dollars)")
    return figure
