"""The paper's four figures."""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cpl_lib.method.selection import best_bandwidths, best_cell
from cpl_lib.replication.exhibits import CORNERS, FLAT, PAPERS_K, Exhibit, extremes
from cpl_lib.replication.jtpa import COVARIATES, LABELS
from cpl_lib.support.arrays import Array
from cpl_lib.support.drawing import BLUE, ORANGE, draw_band, literal, panels

PAPERS_COLOUR_RANGE = (4.0, 12.0)
DOSE_LABEL = "Training duration (weeks)"
TITLES = {"published": "published computation", "stated": "stated method"}
# Where a step along education, earnings and weeks worked lands on the page.
PROJECTION = np.array([[1.0, 0.0], [0.5, 0.38], [0.0, 0.9]])
FACES = [(1, 0.0), (2, 1.0), (0, 1.0)]  # front, top, right: the covariate held, and where


def density_band(weeks: pd.Series, seed: int = 0) -> pd.DataFrame:
    """lpdensity's estimate and its robust 95% uniform band."""
    state = np.random.get_state()  # noqa: NPY002
    # Importing lpdensity silences all warnings, and its band draws from NumPy's global generator.
    with warnings.catch_warnings(record=True) as caught:
        from lpdensity import lpdensity  # GPL-3.0, so imported only here

        warnings.simplefilter("always")
        grid = np.linspace(weeks.min(), weeks.quantile(0.995), 30)
        fit = lpdensity(weeks.to_numpy(), grid=grid, bwselect="imse-rot")
        caught.clear()
        try:
            np.random.seed(seed % 2**32)  # noqa: NPY002
            band = fit.confint(alpha=0.05, CIuniform=True, CIsimul=2000)
        finally:
            np.random.set_state(state)  # noqa: NPY002
    pointwise = fit.confint(alpha=0.05, CIuniform=False)
    return band.assign(uniform=not np.allclose(band.CI_r_q, pointwise.CI_r_q))


def durations(weeks: pd.Series, seed: int = 0) -> Figure:
    """Figure 1."""
    band = density_band(weeks, seed)
    figure, (ax,) = panels(size=(6.5, 4))
    counts, edges, _ = ax.hist(weeks, 80, color="#c9d3dc", ec="white", lw=0.3, label="People")
    people = len(weeks) * (edges[1] - edges[0])  # people a bin, for each unit of density
    ax.plot(band.grid, people * band.f_p, color=BLUE, label="Local polynomial density")
    kind = "uniform" if band.uniform.all() else "pointwise"
    limits = (people * band.CI_l_q.clip(lower=0), people * band.CI_r_q)
    ax.fill_between(band.grid, *limits, color=BLUE, alpha=0.25, lw=0, label=f"95% {kind} band")
    right = ax.secondary_yaxis("right", functions=(lambda c: c / people, lambda f: f * people))
    right.set_ylabel("Density (per week)")
    ax.set(xlabel=DOSE_LABEL, ylabel="Number of people", xlim=(0, None))
    ax.set_title(f"Frequency and estimated density of training time (n = {len(weeks):,})", size=11)
    ax.legend(frameon=False)
    return figure


def colour_scale(*exhibits: Exhibit) -> Normalize:
    """The paper's 4 to 12 weeks, widened to hold every rule. A constant rule keeps a real scale."""
    weeks = np.concatenate([each.weeks(CORNERS, k) for each in exhibits for k in each.rules])
    low, high = PAPERS_COLOUR_RANGE
    return Normalize(min(low, np.floor(weeks.min() + 1e-6)), max(high, np.ceil(weeks.max() - 1e-6)))


def cubes(exhibit: Exhibit) -> Figure:
    """Figures 2 and 3: for each k, the rule at that k's best bandwidth."""
    rows, scale = -(-len(exhibit.rules) // 3), colour_scale(exhibit)
    figure, axes = _layout(rows, (10.5, 0.7 + 2.75 * rows), exhibit)
    for ax in axes:
        ax.set_axis_off()
    for ax, (k, h) in zip(axes, best_bandwidths(exhibit.grid).items()):
        _cube(ax, exhibit, k, scale)
        shown = k == exhibit.shown_k
        mark = f" ({_whose(exhibit)})" if shown else ""
        title = f"k = {k}, h = {h:.2g} weeks{mark}\nmean {exhibit.weeks(k=k).mean():.2f} weeks"
        ax.set_title(title, size=9.5, weight="bold" if shown else "normal")
    figure.colorbar(ScalarMappable(scale), ax=axes, label=DOSE_LABEL, shrink=0.7, aspect=30)
    figure.suptitle(f"Training duration, {exhibit.name} penalty: {TITLES[exhibit.computation]}")
    return figure


def _layout(rows: int, size: tuple[float, float], *exhibits: Exhibit) -> tuple[Figure, Any]:
    """The paper's panels, three across. Above them, for a constant rule, the curve behind it."""
    flat = [each for each in exhibits if each.curve is not None and np.ptp(each.weeks()) < FLAT]
    if not flat:
        return panels(rows, 3, size=size)
    figure, axes = panels(rows + 1, 3, size=(size[0], size[1] + 3))
    for ax in axes[:3]:
        ax.remove()
    top = figure.add_subplot(axes[3].get_gridspec()[0, :])
    for each, colour in zip(flat, (BLUE, ORANGE)):
        label = f"{each.name.capitalize()}, at h = {best_cell(each.grid)[0]:.1f} weeks"
        draw_band(top, each.curve, label, colour)
    top.spines[["top", "right"]].set_visible(False)
    top.set(xlabel=DOSE_LABEL, ylabel="Net earnings (dollars)")
    top.set_title("Why the rule is constant: welfare of one dose for all, with 95% band", size=10)
    top.legend(frameon=False)
    return figure, axes[3:]


def _whose(exhibit: Exhibit) -> str:
    papers = exhibit.computation == "published" and exhibit.shown_k == PAPERS_K[exhibit.penalty]
    return "the paper's k" if papers else "selected"


def _plane(held: int, at: float, points: int = 73) -> Array:
    """A points × points × 3 mesh of covariate vectors, with one covariate held."""
    across, up = np.meshgrid(*[np.linspace(0, 1, points)] * 2)
    return np.insert(np.stack([across, up], axis=-1), held, at, axis=-1)


def _cube(ax: Axes, exhibit: Exhibit, k: int, scale: Normalize) -> None:
    for held, at in FACES:
        x = _plane(held, at, 37)
        weeks, page = exhibit.weeks(x.reshape(-1, 3), k).reshape(x.shape[:2]), x @ PROJECTION
        ax.pcolormesh(
            *np.moveaxis(page, -1, 0), weeks, norm=scale, shading="gouraud", rasterized=True
        )
        ax.plot(*page[[0, 0, -1, -1, 0], [0, -1, -1, 0, 0]].T, color="#999999", lw=0.7)
    text: dict[str, Any] = {"size": 7.5, "ha": "center", "va": "center"}
    edges = [  # where each axis starts, where its ticks and its name stand, and the name's angle
        ((0, 0), (0, -0.08), (0, -0.19), 0),
        ((1, 0), (0.17, -0.02), (0.3, -0.17), 37),
        ((0, 0), (-0.08, 0), (-0.2, 0), 90),
    ]
    for axis, step, label, edge in zip(exhibit.rule.scales.covariates, PROJECTION, LABELS, edges):
        start, tick, name, angle = edge
        for share in (0, 0.5, 1):
            ax.annotate(f"{axis.from_unit(share):,.6g}", start + share * step + tick, **text)
        ax.annotate(literal(label), start + step / 2 + name, rotation=angle, **text)
    ax.set(xlim=(-0.28, 1.95), ylim=(-0.32, 1.3), aspect="equal")


def slices(
    rademacher: Exhibit, holdout: Exhibit, data: pd.DataFrame, as_plotted: bool = False
) -> Figure:
    """Figure 4: each selected rule, with one covariate at a time held at its median.

    `as_plotted` draws it as the authors' notebook does, with a bar that spans the two rules.
    """
    scale, ticks = colour_scale(rademacher, holdout), None
    title = f"Slices of the rules at the medians: {TITLES[rademacher.computation]}"
    if as_plotted:
        rademacher, holdout = rademacher.as_plotted(), holdout.as_plotted()
        low, high = extremes(rademacher.rule, holdout.rule)
        scale = Normalize(low, max(high, low + FLAT))
        ticks, title = np.linspace(low, high, 6), f"{title}, on the authors' axis of education"
    levels = np.linspace(scale.vmin or 0, scale.vmax or 1, 41) - 1e-6
    figure, axes = _layout(2, (11, 6.6), rademacher, holdout)
    for ax, (exhibit, held) in zip(axes, itertools.product((rademacher, holdout), range(3))):
        ranges, median = exhibit.rule.scales.covariates, data[COVARIATES[held]].median()
        x, (across, up) = _plane(held, ranges[held].to_unit(median)), np.delete(range(3), held)
        weeks = exhibit.weeks(x.reshape(-1, 3)).reshape(x.shape[:2])
        mesh = [ranges[each].from_unit(x[..., each]) for each in (across, up)]
        ax.contourf(*mesh, np.minimum(weeks, levels[-1]), levels, norm=scale)
        if np.ptp(weeks) < FLAT:
            box = {"fc": "white", "ec": "none", "alpha": 0.9}
            note = f"{weeks.mean():.1f} throughout"
            ax.text(0.5, 0.5, note, ha="center", bbox=box, transform=ax.transAxes)
        ax.set(xlabel=literal(LABELS[across]), ylabel=literal(LABELS[up]))
        ax.locator_params(nbins=5)
        rule = f"{exhibit.name.capitalize()}, k = {exhibit.shown_k} ({_whose(exhibit)})"
        ax.set_title(f"{rule}\n{literal(LABELS[held])} = {median:,.6g}", size=9.5)
    bar: dict[str, Any] = {"label": DOSE_LABEL, "shrink": 0.8, "aspect": 30, "ticks": ticks}
    figure.colorbar(ScalarMappable(scale), ax=axes, format="%.3f" if as_plotted else None, **bar)
    figure.suptitle(title)
    return figure
