"""The outcome model as a whole: a few surfaces, averaged as far as held-out rows trust each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.bases import Bases, Columns
from cpl_lib.practice.nuisances.smooth.growth import Growth, grow, grow_tail, seedling
from cpl_lib.practice.nuisances.smooth.kernel import grow_kernel, with_kernels
from cpl_lib.practice.nuisances.smooth.noise import best_limit, changes_mean
from cpl_lib.practice.nuisances.smooth.terms import Design, Surface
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

    @classmethod
    def average(cls, models: Sequence[Self], shares: Array) -> Self:
        """Without the models that have hardly a share. The last one's columns serve them all."""
        kept = [(share, model) for share, model in zip(shares, models) if share > 0.02]
        shares = np.concatenate([share * model.shares for share, model in kept])
        versions = zip(*(model.versions for _, model in kept))
        return replace(
            kept[-1][1],
            growths=[growth for _, model in kept for growth in model.growths],
            shares=shares / shares.sum(),
            versions=[[surface for part in version for surface in part] for version in versions],
        )

    @property
    def foremost(self) -> Growth:
        return self.growths[self.shares.argmax()]

    @property
    def modifiers(self) -> set[tuple[int, ...]]:
        """The columns, and the pairs of them, that change the dose's effect."""
        terms = {term for surface in self.versions[0] for term in surface.weights}
        bases = {basis for factor, basis in terms if factor != "one"}
        found = {columns for _, columns in bases if columns}
        if any(kind.startswith("effect") for kind, _ in bases):
            found |= {(at,) for at in self.columns.kernels["effect"].at.tolist()}
        return found

    def describe(self) -> str:
        count = len({term for growth in self.growths for term in growth.variances})
        robust = any(np.isfinite(growth.noise.limit) for growth in self.growths)
        tail = " and a model of their tail" if self.growths[-1].of_tail else ""
        return f"{count} smooth terms{f', with winsorised residuals{tail}' if robust else ''}"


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

    def averaged(fits: list[Fitted], robust: bool) -> Fitted:
        models, errors = map(list, zip(*fits))
        shares = _shares(errors, robust, who) if len(models) > 1 else np.ones(1)
        return SmoothModel.average(models, shares), shares @ errors

    def alone(growth: Growth, columns: Columns) -> Fitted:
        model = SmoothModel(columns, centre, spread, [growth], np.ones(1), [])
        model = model.refitted(z, t, y, counts, who)
        return model, y - model.held_out(z, t, fold)

    def fitted(robust: bool) -> Fitted:
        growths = grow(first, bases, t[rows], standard, robust)
        sparse = averaged([alone(each, columns) for each in growths], robust)
        dense, chosen = with_kernels(bases, sparse[0].curves, t[rows]), sparse[0].foremost
        growth = grow_kernel(first, chosen, dense, t[rows], standard)
        return averaged([sparse, alone(growth, dense.columns)], robust)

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
