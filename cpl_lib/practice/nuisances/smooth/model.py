"""The outcome model as a whole: a few surfaces, averaged as far as held-out rows trust each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.bases import KERNELS, Bases, Columns
from cpl_lib.practice.nuisances.smooth.growth import Growth, grow, grow_tail, seedling
from cpl_lib.practice.nuisances.smooth.kernel import grow_kernel, with_kernels
from cpl_lib.practice.nuisances.smooth.noise import best_limit, changes_mean
from cpl_lib.practice.nuisances.smooth.terms import Design, Surface, Term
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

BLOCK = 10_000  # rows at a time, and the rows that choose the terms; all rows fit the weights
POINT_MASS_SHARE = 0.05
SURE = 1.5  # standard errors, for least squares to overrule the robust fit


@dataclass(frozen=True)
class SmoothModel:
    """m(t, z), in several versions that differ in the rows that fitted their weights."""

    columns: Columns
    centre: float
    spread: float
    growths: list[Growth]
    shares: Array
    versions: list[list[Surface]]  # for each version, a surface for each growth

    def curves(self, z: Array, doses: Array, version: int = 0) -> Array:
        """m at each of the doses, which are one list or have a row a person."""
        parts = []
        for rows, bases in _blocks(self.columns, z):
            at = doses if doses.ndim == 1 else doses[rows]
            pairs = zip(self.shares, self.versions[version])
            parts.append(sum(share * surface.curves(bases, at) for share, surface in pairs))
        return self.centre + self.spread * np.vstack(parts)

    def refitted(self, z: Array, t: Array, y: Array, counts: Sequence[Array], who: Sampled) -> Self:
        """A version for each list of counts, which say how often each row is used."""
        y, surfaces, who = (y - self.centre) / self.spread, [], informative(who)
        grams = [[np.zeros(()) for _ in counts] for _ in self.growths]
        for rows, bases in _blocks(self.columns, z):
            part = who.subset(np.arange(len(y))[rows])
            excess = 0 * y[rows]
            for growth, share, sums in zip(self.growths, self.shares, grams):
                design = Design(growth.surface.frame, bases, t[rows])
                matrix, _ = design.matrix(list(growth.variances))
                fitted = matrix @ np.concatenate([*growth.surface.weights.values()]) + design.offset
                outcome = excess if growth.of_tail else y[rows]
                target, root = growth.noise.working(outcome, fitted, part)
                excess = (0 if growth.of_tail else excess) + share * (outcome - target)
                both = np.column_stack([matrix, target - design.offset])
                both = growth.noise.apart(both, root, part) * root[:, None]
                whole = both.T @ both
                for at, count in enumerate(counts):  # most versions differ in a few rows only
                    other = np.flatnonzero(more := count[rows] - 1)
                    sums[at] = sums[at] + whole + (both[other].T * more[other]) @ both[other]
        for growth, sums in zip(self.growths, grams):
            solved = [evidence.solve(s[:-1, :-1], s[-1, :-1], growth.penalties()) for s in sums]
            surfaces.append([growth.surface.with_weights(weights) for weights in solved])
        return replace(self, versions=[list(each) for each in zip(*surfaces)])

    def held_out(self, z: Array, t: Array, fold: Array) -> Array:
        """m(T_i, Z_i) from the version without row i's fold, which is version 1 + fold."""
        predicted = np.empty(len(t))
        for each in range(len(self.versions) - 1):
            held = fold == each
            predicted[held] = self.curves(z[held], t[held, None], 1 + each)[:, 0]
        return predicted

    def only(self, shares: Array) -> Self:
        """The average with these shares, without the surfaces that have none."""
        kept = np.flatnonzero(shares > 0.02)
        return replace(
            self,
            growths=[self.growths[at] for at in kept],
            shares=shares[kept] / shares[kept].sum(),
            versions=[[version[at] for at in kept] for version in self.versions],
        )

    def mixed(self, other: Self, shares: Array) -> Self:
        """The average of the two. The other's columns serve both, since it may have kernels."""
        versions = [ours + theirs for ours, theirs in zip(self.versions, other.versions)]
        both = replace(other, growths=self.growths + other.growths, versions=versions)
        return both.only(np.append(shares[0] * self.shares, shares[1] * other.shares))

    @property
    def terms(self) -> set[Term]:
        return {term for growth in self.growths for term in growth.variances}

    @property
    def modifiers(self) -> set[tuple[int, ...]]:
        """The columns, and the pairs of them, that change the dose's effect."""
        found = set().union(*(surface.modifiers for surface in self.versions[0]))
        if any(term.basis[0].startswith("effect") for term in self.terms):
            found |= {(at,) for at in self.columns.kernels[KERNELS.index("effect")].leading}
        return found

    def describe(self) -> str:
        count = sum(not term.basis[0].startswith(KERNELS) for term in self.terms)
        process = " and a Gaussian process" if count < len(self.terms) else ""
        robust = any(np.isfinite(growth.noise.limit) for growth in self.growths)
        tail = " and a model of their tail" if self.growths[-1].of_tail else ""
        clipped = f", with winsorised residuals{tail}" if robust else ""
        return f"{count} smooth terms{process}{clipped}"


Fitted = tuple[SmoothModel, Array]  # with its held-out errors


def fit_outcome(
    z: Array, t: Array, y: Array, fold: Array, order: Array, who: Sampled | None = None
) -> SmoothModel:
    """Version 0 has all the rows, and version 1 + j lacks fold j. `order` is a random one."""
    rows, centre, spread = order[:BLOCK], float(y.mean()), float(y.std()) or 1.0
    columns, standard = Columns.of(z[rows]), (y[rows] - centre) / spread
    who = informative(who or Sampled())
    bases = Bases(columns, z[rows], who.subset(rows))
    first = seedling(bases, t[rows], standard, find_point_mass(t))
    counts = [np.ones(len(y)), *(1.0 * (fold != each) for each in range(fold.max() + 1))]

    def averaged(one: Fitted, other: Fitted, robust: bool) -> Fitted:
        shares = _shares(errors := [one[1], other[1]], robust, who)
        return one[0].mixed(other[0], shares), shares @ errors

    def alone(growth: Growth, columns: Columns) -> Fitted:
        model = SmoothModel(columns, centre, spread, [growth], np.ones(1), [])
        model = model.refitted(z, t, y, counts, who)
        return model, y - model.held_out(z, t, fold)

    def fitted(robust: bool) -> Fitted:
        fit, *shifted = (alone(g, columns) for g in grow(first, bases, t[rows], standard, robust))
        model, _ = fit = averaged(fit, shifted[0], robust) if shifted else fit
        dense = with_kernels(bases, model.curves, t[rows])
        process = grow_kernel(first, model.growths[model.shares.argmax()], dense, t[rows], standard)
        return averaged(fit, alone(process, dense.columns), robust)

    plain, errors = fitted(robust=False)
    if np.isinf(best_limit(errors)[0]):
        return plain
    robust, others = fitted(robust=True)
    # y = its winsorised part + the excess, so the mean needs both, unless the excess has none.
    kept = [each.noise.working(standard, each.fitted, bases.rows)[0] for each in robust.growths]
    if changes_mean(excess := standard - robust.shares @ kept, t[rows], bases.rows):
        mostly_none = find_point_mass(standard.round(9)) is not None
        tail = grow_tail(first, bases, t[rows], excess, split=mostly_none)
        shares = np.append(robust.shares, np.ones(len(tail)))
        robust = replace(robust, growths=robust.growths + tail, shares=shares)
        robust = robust.refitted(z, t, y, counts, who)
        others = y - robust.held_out(z, t, fold)
    worse = (others - who.mean(others)) ** 2 - (errors - who.mean(errors)) ** 2
    return plain if who.mean(worse) > SURE * who.error(worse) else robust


def informative(who: Sampled) -> Sampled:
    """With weights that add up to Kish's effective rows, so that evidence is not inflated."""
    weight = who.survey_weight
    scaled = None if weight is None else weight * weight.sum() / (weight @ weight)
    return Sampled(survey_weight=scaled, cluster=who.cluster)


def find_point_mass(t: Array) -> float | None:
    """The lowest or highest value, if far more people have it than have any other."""
    doses, counts = np.unique(t, return_counts=True)
    at = int(counts.argmax())
    massed = counts[at] > max(POINT_MASS_SHARE * len(t), 3 * np.delete(counts, at).max(initial=1))
    return float(doses[at]) if massed and at in (0, len(doses) - 1) and len(doses) > 2 else None


def _shares(errors: list[Array], robust: bool, who: Sampled) -> Array:
    """The mean of each of two models' share, under the likelihood of the held-out errors."""
    shares = np.linspace(0, 1, 21)
    mixed = errors[0] + shares[:, None] * (errors[1] - errors[0])
    mixed = mixed - np.median(mixed[10])
    limit, _ = best_limit(mixed[10]) if robust else (np.inf, 1.0)
    clipped = np.clip(mixed, -limit, limit)
    losses = who.mean(clipped * (2 * mixed - clipped)) * who.independent(mixed[10])
    losses = losses / (2 * clipped[10].var() + 1e-300)
    share = np.average(shares, weights=np.exp(losses.min() - losses))
    return np.array([1 - share, share])


def _blocks(columns: Columns, z: Array) -> Iterator[tuple[slice, Bases]]:
    for start in range(0, len(z), BLOCK):
        yield slice(start, start + BLOCK), Bases(columns, z[start : start + BLOCK])
