"""A few smooth rules, and indices that say whose is which. Not in the paper.

    π(x) = g_j(x) for the j with the largest index s_j(x), where s_0 = 0.

θ holds the pieces g_j and then the indices from s_1 on, each in the form of `Additive`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpl_lib.rules.classes.additive import Additive, term_lines, unclipped
from cpl_lib.rules.classes.base import Pairs, Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.index import sign_pattern_bound
from cpl_lib.rules.classes.positions import require_columns
from cpl_lib.rules.classes.wording import amount, helper_axis, linear_form, number, range_lines
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.tables.columns import Axis, Scales

MOST_PIECES = 8


@dataclass(frozen=True, kw_only=True)
class SwitchingSieve(Sieve):
    count: int
    piece: Sieve
    index: Sieve

    def unpack(self, theta: Array) -> list[Array]:
        """The pieces and the indices, one a row."""
        pieces, indices = np.split(theta, [self.count * len(self.piece.lower)])
        return [pieces.reshape(self.count, -1), indices.reshape(self.count - 1, -1)]


@dataclass(frozen=True)
class Switching(PolicyClass):
    """A rule made of a few pieces. Each unit gets the dose of the piece with the highest index.

    So the dose can jump. At k = 0 each piece is one dose, and each index is linear in the
    covariates. From k = 1 the pieces are linear, and each index is a sum of piecewise-linear
    functions with k segments. By default k is 0, 1, 2 or 4.

    Parameters
    ----------
    pieces : int, default 2
        The largest number of pieces.
    columns : list of (int, int), optional
        As for `Additive`.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.Switching(pieces=2)
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    """

    pieces: int = 2
    columns: Pairs | None = None

    least_complexity = 0
    default_complexities = (0, 1, 2, 4)
    jumps = True

    def __post_init__(self) -> None:
        require_integer("pieces", self.pieces, 2)
        if self.pieces > MOST_PIECES:
            raise InputError(f"pieces can be at most {MOST_PIECES}. For more, use cpl.Tree().")
        require_columns("Switching", self.columns)

    def narrowed(
        self, columns: Pairs, pairs: Pairs, searched: Sequence[PolicyClass]
    ) -> PolicyClass | None:
        if not columns and Additive() in searched:
            return None
        return replace(self, columns=columns) if self.columns is None else self

    def label(self) -> str:
        return f"Switching({self.pieces})"

    def size(self, k: int, d: int) -> int:
        piece, index = (Additive(self.columns).vc_bound(each, d) for each in _segments(k))
        return self.pieces * piece + (self.pieces - 1) * index

    def vc_bound(self, k: int, d: int) -> int:
        """The subgraph is decided by the signs of the indices' differences, and of each piece less
        the dose. All of these are linear in θ."""
        return sign_pattern_bound(self.size(k, d), self.pieces * (self.pieces + 1) // 2, 1)

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> SwitchingSieve:
        piece, index = (Additive(self.columns).sieve(each, axes) for each in _segments(k))
        return SwitchingSieve(
            k, len(axes), index.shape, count=self.pieces, piece=piece, index=index
        )

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        """Each name starts with its part's, as in "index 1: constant"."""
        assert isinstance(sieve, SwitchingSieve)
        pieces, indices = sieve.unpack(theta)
        parts = [(f"piece {j}", each, sieve.piece) for j, each in enumerate(pieces)]
        parts += [(f"index {j}", each, sieve.index) for j, each in enumerate(indices, 1)]
        return {
            f"{part}: {name}": value
            for part, each, form in parts
            for name, value in Additive().parameters(each, form).items()
        }

    def within(self, parameters: Parameters, dose: Axis) -> Parameters:
        if len(_part(parameters, "piece 0")) > 1:
            return parameters
        names = [f"piece {j}: constant" for j in range(self.pieces)]
        return parameters | {at: dose.nearest_allowed(parameters[at], unit=True) for at in names}

    def used(self, parameters: Parameters, d: int) -> list[int]:
        return Additive().used(_part(parameters, "index 1"), d)

    def doses(self, parameters: Parameters, x: Array) -> Array:
        count = range(self.pieces)
        indices = [unclipped(_part(parameters, f"index {j}"), x) for j in count[1:]]
        pieces = [Additive().doses(_part(parameters, f"piece {j}"), x) for j in count]
        return np.array(pieces)[np.argmax([np.zeros(len(x)), *indices], axis=0), np.arange(len(x))]

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        dose, axes, count = scales.treatment, scales.covariates, self.pieces
        names = ["index"] if count == 2 else [f"index {j}" for j in range(1, count)]
        names = [helper_axis(name, scales).name for name in names]
        cases = [f"the {names[0]} is at most 0", "it is above 0"]
        if count > 2:
            cases = ["no index is above 0", *(f"{name} is above 0 and highest" for name in names)]
        lines = []
        for j, case in enumerate(cases):
            piece = _part(parameters, f"piece {j}")
            if len(piece) == 1:
                words = f"{dose.name} = {amount(dose.from_unit(piece['constant']), dose)}"
            else:
                words = _formula(piece, axes, dose.straightened(digits + 3), digits)
            lines.append(f"if {case}: {words}")
        for j, name in enumerate(names, 1):
            index = _part(parameters, f"index {j}")
            lines.append(_formula(index, axes, helper_axis(name, scales), digits))
        if len(piece) > 1:
            limits = " and ".join(number(each, dose.bulk) for each in (dose.low, dose.high))
            lines.append(f"  ({dose.name} is kept between {limits})")
        lines += range_lines(tuple(axes[p] for p in self.used(parameters, len(axes))), digits)
        return "\n".join(lines)


def _formula(part: Parameters, axes: tuple[Axis, ...], result: Axis, digits: int) -> str:
    constant = result.from_unit(part["constant"])
    lines = {int(name): heights for name, heights in part.items() if name != "constant"}
    lines = {p: heights for p, heights in lines.items() if heights.any()}
    if any(len(heights) > 2 for heights in lines.values()):
        first = f"{result.name} = {number(constant, result.width, digits)}"
        return "\n".join([first, *term_lines(part, axes, result.width, digits)])
    slopes = result.width * np.array([heights[1] for heights in lines.values()])
    form = linear_form(constant, slopes, tuple(axes[p] for p in lines), digits + 1)
    return f"{result.name} = {form}"


def _segments(k: int) -> tuple[int, int]:
    """Those of a piece, and those of an index."""
    return min(k, 1), max(k, 1)


def _part(parameters: Parameters, part: str) -> Parameters:
    start = f"{part}: "
    return {name[len(start) :]: v for name, v in parameters.items() if name.startswith(start)}
