"""Growing the outcome model: add the terms that the residuals ask for, and drop the idle ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.bases import CONSTANT, Bases, Basis
from cpl_lib.practice.nuisances.smooth.noise import Frequency, Noise
from cpl_lib.practice.nuisances.smooth.terms import CURVE, MESH, Design, Frame, Surface, Term
from cpl_lib.support.arrays import Array

ROUNDS, SHIFT_ROUNDS = 4, 6
NEW_TERMS = 12  # tried in each round
RAW_COLUMNS = 60  # in the linear regression that is always there
MOST_ACTIVE = 8  # columns that are tried for finer terms
# The factors, each with the functions of one column that it may multiply.
PAIRINGS = {
    "one": ("line", "smooth", "rough"),
    "slope": ("line", "smooth", "rough"),
    "line": ("line", "smooth", "rough"),
    "point_mass": ("line", "smooth", "rough"),
    "level": ("line", "smooth"),
    "shape": ("line", "smooth"),
    "detail": ("line", "smooth"),
}
EVERY = tuple(PAIRINGS)
# The first rounds try only these, or a supple term replaces a plain one and extrapolates badly.
PLAIN_FIRST, SHIFTED_FIRST = ("one", "point_mass", "line"), ("one", "point_mass", "slope")
WITH_PRODUCTS = ("one", "slope", "line")
# A faint ripple in the shared curve moves its peak, so in the last round each must earn its place.
RIPPLES, RIPPLE_PRICE = ("medium", "quick", "fine"), 2.0
INTRICATE_PRICE = 1.5  # more, for a term that changes the dose's effect in many small ways


@dataclass(frozen=True)
class Growth:
    """A surface, with what it takes to fit its weights again on other rows."""

    surface: Surface
    variances: dict[Term, float]  # of each term's weights
    noise: Noise
    fitted: Array
    of_tail: bool = False  # whether it explains what the other surfaces' clipping took off

    def penalties(self) -> Array:
        sizes = [len(self.surface.weights[term]) for term in self.variances]
        return self.noise.variance / np.repeat(list(self.variances.values()), sizes)


def seedling(bases: Bases, t: Array, y: Array, point_mass: float | None) -> Growth:
    """A linear regression and a curve in the dose, not yet fitted.

    It also has the terms that predict the dose, as in Belloni, Chernozhukov and Hansen's double
    selection. The dose would otherwise stand in for them, and take the credit for their effect.
    """
    span = _span(t[t != point_mass])
    shared = CURVE if point_mass is None else (*CURVE, "point_mass")
    terms = [Term("one", CONSTANT), Term("one", ("raw", _related(bases.z, t, y)))]
    terms += [Term(name, CONSTANT) for name in shared]
    assigning = grow_mean(bases, (t - t.mean()) / (t.std() or 1.0)).weights
    terms += [term for term in assigning if term.basis[0] != "raw"]
    surface = Surface(Frame(span, point_mass, v_range=span), {})
    return Growth(surface, dict.fromkeys(terms, 0.1), Noise(robust=False), 0 * y + y.mean())


def grow(first: Growth, bases: Bases, t: Array, y: Array, robust: bool) -> list[Growth]:
    """The model with no shift, and the one that starts from that model's best doses."""
    frame, fixed = first.surface.frame, list(first.variances)
    span, free = frame.dose_range, ~frame.massed(t)
    plain = fit_terms(replace(first, noise=Noise(robust)), frame, bases, t, y, fixed)
    lasting = [term for term in fixed if term.factor not in RIPPLES]
    for left in reversed(range(ROUNDS)):
        frame = replace(frame, curve=plain.surface.shared_curve(_along(span)))
        tried = PLAIN_FIRST if left == ROUNDS - 1 else EVERY
        plain = fit_terms(plain, frame, bases, t, y, fixed if left else lasting, tried)
    if not (shift := _best_doses(plain.surface, bases)):
        return [plain]

    kept = {term: v for term, v in plain.variances.items() if term.factor in ("one", "point_mass")}
    moved = replace(plain, variances=kept | dict.fromkeys(fixed, 0.1))
    frame = replace(frame, shift=shift, curve=0 * MESH)
    frame = replace(frame, v_range=_span((t - frame.shifts(bases))[free]))
    moved = fit_terms(moved, frame, bases, t, y, list(moved.variances))
    moved = replace(moved, variances=moved.variances | {Term("slope", b): 1e-3 for b in shift})
    for left in reversed(range(SHIFT_ROUNDS)):
        span = _span((t - frame.shifts(bases))[free])
        frame = replace(frame, v_range=span, curve=moved.surface.shared_curve(_along(span)))
        tried = SHIFTED_FIRST if left >= SHIFT_ROUNDS - 2 else EVERY
        moved = fit_terms(moved, frame, bases, t, y, fixed if left else lasting, tried)
        shift = {b: w for (factor, b), w in moved.surface.weights.items() if factor == "slope"}
        frame = replace(frame, shift=shift)
    return [plain, moved]


def grow_tail(first: Growth, bases: Bases, t: Array, excess: Array, split: bool) -> list[Growth]:
    """The mean of what was clipped. `split` asks for two parts: how often it is far, and how far.

    Few rows inform it, so it has plain terms alone. The first part's slope is not shrunk.
    """
    fixed = [term for term in first.variances if term.factor not in RIPPLES]
    parts = list[Growth]()
    for noise in [Frequency.of(excess)] * split + [Noise(robust=False)]:
        part = Growth(first.surface, dict.fromkeys(fixed, 0.1), noise, 0 * t + excess.mean())
        for tried in ((), PLAIN_FIRST, ()):
            part = fit_terms(part, first.surface.frame, bases, t, excess, fixed, tried)
        free = {} if parts else {Term(CURVE[0], CONSTANT): 1.0}
        parts.append(replace(part, variances=part.variances | free, of_tail=True))
        excess = excess - noise.working(excess, part.fitted, bases.rows)[0]
    return parts


def grow_mean(bases: Bases, y: Array) -> Surface:
    """A regression on the columns alone, with no dose."""
    frame, t = Frame((0.0, 1.0), None), 0 * y
    fixed = [Term("one", CONSTANT), Term("one", ("raw", _related(bases.z, y, y)))]
    growth = Growth(Surface(frame, {}), dict.fromkeys(fixed, 0.1), Noise(robust=False), t)
    for tried in ((), ("one",), ("one",)):
        growth = fit_terms(growth, frame, bases, t, y, fixed, tried)
    return growth.surface


def fit_terms(
    last: Growth,
    frame: Frame,
    bases: Bases,
    t: Array,
    y: Array,
    fixed: list[Term],
    tried: Sequence[str] = (),
) -> Growth:
    """Add terms with the `tried` factors, fit, and drop the idle terms that are not `fixed`."""
    design, rows = Design(frame, bases, t), bases.rows
    noise = replace(last.noise, between=rows.between(y - last.fitted))
    if tried:
        noise = noise.learned(y, last.fitted)
    target, root = noise.working(y, last.fitted, rows)
    trial = last.variances
    if tried:
        residuals = root**2 * noise.apart(target - last.fitted, root, rows, power=1)
        trial = trial | _promising(design, residuals, root, noise, trial, tried)
    terms, variances = list(trial), np.array(list(trial.values()))
    matrix, group = design.matrix(terms)
    weighted = noise.apart(matrix, root, rows) * root[:, None]
    target = noise.apart(target - design.offset, root, rows) * root
    n = len(y) if rows.survey_weight is None else rows.survey_weight.sum()
    sums = evidence.Regression(weighted.T @ weighted, target @ weighted, float(target @ target), n)
    variances, variance = evidence.tune(sums, group, variances, noise.variance)
    prices = np.array([-np.inf if term in fixed else _price(term, bases) for term in terms])
    kept = evidence.prune(sums, group, variances, variance, prices)
    # Slopes that differ between people, with the bend shrunk away, would send all to the ends.
    if (bend := Term("square", CONSTANT)) in trial:
        slopes = [term.factor == "line" and stays for term, stays in zip(terms, kept)]
        variances[terms.index(bend)] = variances[slopes].max(initial=variances[terms.index(bend)])
    at, group = kept[group], group[kept[group]]
    weights = evidence.solve(sums.gram[at][:, at], sums.moment[at], variance / variances[group])
    return Growth(
        Surface(frame, {terms[g]: weights[group == g] for g in np.flatnonzero(kept)}),
        {terms[g]: variances[g] for g in np.flatnonzero(kept)},
        replace(noise, variance=variance),
        matrix[:, at] @ weights + design.offset,
    )


def _price(term: Term, bases: Bases) -> float:
    """In log evidence. It grows with the number of like terms, of which one may fit by luck."""
    if term.factor in RIPPLES:
        return RIPPLE_PRICE
    kind, columns = term.basis
    intricate = term.factor == "detail" or (term.factor != "one" and kind in ("rough", "sheet"))
    return (1 + len(columns) * np.log(2 * bases.z.shape[1])) / 2 + INTRICATE_PRICE * intricate


def _promising(
    design: Design,
    residuals: Array,
    root: Array,
    noise: Noise,
    present: dict[Term, float],
    tried: Sequence[str],
) -> dict[Term, float]:
    """The new terms that would gain most, each taken alone, with a first guess at its variance."""
    bases, count = design.bases, design.bases.z.shape[1]
    names = [name for name in PAIRINGS if name in tried]
    names = [name for name in names if name != "point_mass" or design.frame.point_mass is not None]
    supple = tried not in (PLAIN_FIRST, SHIFTED_FIRST)
    active = [c for term in present if term.basis[0] != "raw" for c in term.basis[1]]
    active = list(dict.fromkeys(active if count > MOST_ACTIVE else range(count)))[-MOST_ACTIVE:]
    curved = np.flatnonzero(bases.columns.curved).tolist()
    offers: dict[Basis, list[str]] = {}
    for kind, columns in {
        "line": range(count),
        "smooth": curved,
        "rough": [each for each in curved if each in active or count <= 4 * MOST_ACTIVE],
    }.items():
        wanted = [name for name in names if kind in PAIRINGS[name]]
        offers |= {(kind, (c,)): wanted for c in columns if supple or kind != "rough"}
    for pair in combinations(sorted(active), 2):
        offers["line", pair] = [*WITH_PRODUCTS, "shape"]
        if supple and any(each in curved for each in pair):
            offers["sheet", pair] = list(WITH_PRODUCTS)
    for name in [each for each in WITH_PRODUCTS if each in names and count > MOST_ACTIVE]:
        for pair in _best_products(design.factor(name)[:, 0] * residuals, bases.lines):
            offers["line", pair] = [*WITH_PRODUCTS, "shape"]
    offers[CONSTANT] = ["dose curve"] if supple and design.frame.shift else []
    names += offers[CONSTANT]

    factors = np.hstack([design.factor(name) for name in names])
    owner = np.repeat(names, [design.factor(name).shape[1] for name in names])
    pulls, masses = factors * residuals[:, None], (factors * root[:, None]) ** 2
    found = []
    for basis, wanted in offers.items():
        pull, mass = pulls.T @ bases[basis], masses.T @ bases[basis] ** 2
        for name in wanted:
            if name in names and (term := Term(name, basis)) not in present:
                gain, variance = _gain(pull[owner == name], mass[owner == name], noise.variance)
                found.append((gain - _price(term, bases), term, variance))
    found.sort(key=lambda each: -each[0])
    return {term: variance for _, term, variance in found[:NEW_TERMS] if variance}


def _gain(pull: Array, mass: Array, noise: float) -> tuple[float, float]:
    """A term's log evidence were its columns orthogonal, and its variance by the moments."""
    variance = max(np.sum(pull**2 - noise * mass) / (np.sum(mass**2) + 1e-12), 0.0)
    ratio = variance * mass / noise
    gain = variance * pull**2 / noise**2 / (1 + ratio) - np.log1p(ratio)
    return gain.sum() / 2, variance


def _best_products(pull: Array, lines: Array) -> list[tuple[int, int]]:
    strength = np.abs(np.triu((lines * pull[:, None]).T @ lines, 1))
    return [divmod(int(at), len(strength)) for at in np.argsort(-strength, axis=None)[:3]]


def _related(z: Array, t: Array, y: Array) -> tuple[int, ...]:
    """The columns that go most with the dose or the outcome, and so might confound."""
    both = np.array([(each - each.mean()) / (each.std() or 1.0) for each in (t, y)])
    return tuple(sorted(np.argsort(-np.abs(both @ z).max(axis=0))[:RAW_COLUMNS].tolist()))


def _best_doses(surface: Surface, bases: Bases) -> dict[Basis, Array]:
    """A shift that follows each person's best dose, in the bases that change the dose's effect."""
    used = [
        basis
        for factor, basis in surface.weights
        if factor not in ("one", "point_mass") and basis[1]
    ]
    if not (used := list(dict.fromkeys(used))):
        return {}
    doses = _along(surface.frame.dose_range)[::4]
    best = doses[surface.curves(bases, doses).argmax(axis=1)]
    matrix = np.hstack([bases[basis] for basis in used])
    matrix = matrix - matrix.mean(axis=0)
    weights = evidence.solve(matrix.T @ matrix, best @ matrix, np.full(matrix.shape[1], 10.0))
    return dict(zip(used, np.split(weights, np.cumsum([bases[b].shape[1] for b in used]))))


def _span(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, [0.002, 0.998])
    return float(low), float(max(high, low + 0.01))


def _along(span: tuple[float, float]) -> Array:
    return span[0] + MESH * (span[1] - span[0])
