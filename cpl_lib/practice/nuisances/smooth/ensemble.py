"""The fitted outcome model: a weighted average of components, which can be refitted on any rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.nuisances.smooth.column_bases import ColumnBases, ColumnScaling
from cpl_lib.practice.nuisances.smooth.component import Component, with_effective_weights
from cpl_lib.practice.nuisances.smooth.rare_events import Risk, Split
from cpl_lib.practice.nuisances.smooth.surface import Design, Surface, Term
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

BLOCK_ROWS = 10_000  # rows are processed this many at a time, to limit the memory that is needed
SMALLEST_SHARE = 0.02  # a component with less weight than this is left out of an average


class Member(NamedTuple):
    """One component of the average."""

    component: Component  # its terms, ridge penalties and noise model, which a refit keeps
    share: float  # its weight in the average
    surface: Surface  # its coefficients, which a refit replaces


@dataclass(frozen=True)
class SmoothModel:
    """The outcome model, m(t, z) = centre + spread × Σ_c share_c m_c(t, z).

    `centre` and `spread` are the outcome's mean and standard deviation. The shares sum to 1, apart
    from those of any models of the tail, each of which is added in full.

    If the outcome has rare events, `split` defines them. The members then model the bulk of the
    outcome, and the `risks` are added to them. If the doses are a few `arms`, the curves are
    interpolated between those.
    """

    scaling: ColumnScaling
    centre: float
    spread: float
    members: tuple[Member, ...]
    arms: Arms | None = None
    split: Split | None = None
    risks: tuple[Risk, ...] = ()

    def curves(self, z: Array, doses: Array) -> Array:
        """Each row's predictions at several doses, in the outcome's units: (n, number of doses).

        `doses` lie on [0, 1]. Their shape is (number of doses,) if all rows share them, or else
        (n, number of doses).
        """
        blocks = []
        for rows, bases in _blocks(self.scaling, z):
            at = doses if doses.ndim == 1 else doses[rows]
            if self.arms is None:
                blocks.append(self._sum_of_parts(bases, at))
            else:
                at_arms = self._sum_of_parts(bases, self.arms.doses)
                blocks.append(self.arms.interpolate(at_arms, at))
        return np.vstack(blocks)

    def predict(self, z: Array, t: Array) -> Array:
        """m(t_i, z_i) for each row, with shape (n,)."""
        return self.curves(z, t[:, None])[:, 0]

    def refitted(
        self, z: Array, t: Array, y: Array, row_counts: Sequence[Array], sampling: Sampled
    ) -> list[Self]:
        """The model with its coefficients estimated again, once for each entry of `row_counts`.

        An entry has shape (n,), and says how often each row is used: 0 for a held-out row, or its
        count in a bootstrap sample. The terms, ridge penalties, noise models and shares stay fixed.
        """
        excess = np.zeros_like(y) if self.split is None else self.split.excess(y)
        standardised = (y - excess - self.centre) / self.spread
        sampling = with_effective_weights(sampling)
        # For each member, its cross-products [X y]'[X y] under each entry of `row_counts`.
        totals = [np.zeros(()) for _ in self.members]
        for rows, bases in _blocks(self.scaling, z):
            block_sampling = sampling.subset(np.arange(len(y))[rows])
            counts = [each[rows] for each in row_counts]
            tables = self._weighted_tables(bases, t[rows], standardised[rows], block_sampling)
            for position, table in enumerate(tables):
                totals[position] = totals[position] + _cross_products(table, counts)

        models = []
        for refit, counts_of_refit in enumerate(row_counts):
            members = [_solved(member, total[refit]) for member, total in zip(self.members, totals)]
            risks = self._refitted_risks(z, t, excess, counts_of_refit * sampling.relative_weight)
            models.append(replace(self, members=tuple(members), risks=risks))
        return models

    def cross_fitted(
        self, z: Array, t: Array, y: Array, fold: Array, sampling: Sampled
    ) -> "CrossFitted":
        """The model refitted on all the rows, and refitted without each fold in turn."""
        row_counts = [np.ones(len(y))]
        row_counts += [1.0 * (fold != each) for each in range(fold.max() + 1)]
        full, *without_fold = self.refitted(z, t, y, row_counts, sampling)
        return CrossFitted(full, tuple(without_fold), fold)

    def averaged_with(self, other: Self, other_share: float) -> Self:
        """The weighted average of two models. It takes the other's scaling, with any kernels."""
        members = self.members + other.members
        shares = np.append((1 - other_share) * self.shares, other_share * other.shares)
        kept = np.flatnonzero(shares > SMALLEST_SHARE)
        total = shares[kept].sum()
        averaged = [members[each]._replace(share=shares[each] / total) for each in kept]
        return replace(other, members=tuple(averaged))

    @property
    def shares(self) -> Array:
        return np.array([member.share for member in self.members])

    @property
    def components(self) -> list[Component]:
        return [member.component for member in self.members]

    @property
    def terms(self) -> set[Term]:
        """Every term that some component has."""
        return {term for component in self.components for term in component.terms}

    @property
    def modifiers(self) -> set[tuple[int, ...]]:
        """The columns of z, and the pairs of columns, that change the dose's effect."""
        surfaces = [member.surface for member in self.members]
        modifiers = set().union(*(surface.modifiers for surface in surfaces))
        # A log-linear model is multiplicative, so each of its columns changes the dose's effect.
        of_risks = {term.basis.columns for risk in self.risks for term in risk.index.coefficients}
        modifiers |= of_risks - {()}
        if any(term.basis.kernel == "effect" for term in self.terms):
            modifiers |= {(each,) for each in self.scaling.kernels["effect"].important_columns}
        return modifiers

    def describe(self) -> str:
        """The model in a few words, for the fit's summary."""
        selected = [term for term in self.terms if term.basis.kernel is None]
        words = f"{len(selected)} smooth terms"
        if len(selected) < len(self.terms):
            words += " and a Gaussian process"
        if any(component.noise.clipping.applies for component in self.components):
            words += ", with winsorised residuals"
            if any(component.models_tail for component in self.components):
                words += " and a model of their tail"
        if self.risks:
            words += ", plus a log-linear model of rare events"
        return words

    def _sum_of_parts(self, bases: ColumnBases, doses: Array) -> Array:
        average = sum(each.share * each.surface.curves(bases, doses) for each in self.members)
        of_events = sum(risk.curves(bases, doses) for risk in self.risks)
        return np.asarray(self.centre + self.spread * average + of_events)

    def _refitted_risks(
        self, z: Array, t: Array, excess: Array, weights: Array
    ) -> tuple[Risk, ...]:
        if not self.risks:
            return ()
        design = Design(self.risks[0].index.dose_bases, ColumnBases(self.scaling, z), t)
        return tuple(risk.refitted(design, excess, weights) for risk in self.risks)

    def _weighted_tables(
        self, bases: ColumnBases, t: Array, y: Array, sampling: Sampled
    ) -> Iterator[Array]:
        """Each member's regressors and target, [X y], transformed to have spherical errors.

        A model of the tail is fitted to y minus the pseudo-outcomes of the members before it.
        """
        excess = np.zeros_like(y)
        for member in self.members:
            component = member.component
            noise = component.noise
            design = Design(component.surface.dose_bases, bases, t)
            matrix, _ = design.matrix(component.terms)
            fitted = matrix @ component.surface.stacked_coefficients + design.offset

            if component.models_tail:
                target = noise.pseudo_outcomes(excess, fitted)
                excess = excess - target
            else:
                target = noise.pseudo_outcomes(y, fitted)
                excess = excess + member.share * (y - target)

            table = np.column_stack([matrix, target - design.offset])
            root_weights = noise.root_weights(fitted, sampling)
            yield noise.quasi_demeaned(table, root_weights, sampling) * root_weights[:, None]


@dataclass(frozen=True)
class CrossFitted:
    """One choice of terms, with coefficients from all the rows, and with each fold left out."""

    full: SmoothModel
    without_fold: tuple[SmoothModel, ...]
    fold: Array  # (n,): the fold of each row

    def held_out_predictions(self, z: Array, t: Array) -> Array:
        """m(T_i, Z_i) for each row, with coefficients that were estimated without its fold."""
        predictions = np.empty(len(t))
        for number, model in enumerate(self.without_fold):
            held_out = self.fold == number
            predictions[held_out] = model.predict(z[held_out], t[held_out])
        return predictions

    def averaged_with(self, other: Self, other_share: float) -> Self:
        full = self.full.averaged_with(other.full, other_share)
        pairs = zip(self.without_fold, other.without_fold)
        without_fold = tuple(ours.averaged_with(theirs, other_share) for ours, theirs in pairs)
        return replace(self, full=full, without_fold=without_fold)


def _blocks(scaling: ColumnScaling, z: Array) -> Iterator[tuple[slice, ColumnBases]]:
    for start in range(0, len(z), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        yield rows, ColumnBases(scaling, z[rows])


def _cross_products(table: Array, row_counts: Sequence[Array]) -> Array:
    """table' diag(counts) table for each entry of `row_counts`, stacked along the first axis."""
    of_all_rows = table.T @ table
    products = []
    for counts in row_counts:
        # Most counts are 1 in cross-validation, so it is quicker to correct for the others.
        changed = np.flatnonzero(counts != 1)
        correction = (table[changed].T * (counts[changed] - 1)) @ table[changed]
        products.append(of_all_rows + correction)
    return np.array(products)


def _solved(member: Member, cross_products: Array) -> Member:
    """The member with the ridge estimate that follows from [X y]'[X y]."""
    gram = cross_products[:-1, :-1]
    moment = cross_products[-1, :-1]
    coefficients = evidence.solve(gram, moment, member.component.ridge_penalties())
    return member._replace(surface=member.component.surface.with_coefficients(coefficients))
