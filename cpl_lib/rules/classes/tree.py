"""A policy tree: questions about one covariate each, and a dose in each leaf. Not in the paper.

θ lists the nodes from the root, each before its two branches: a split as (column, threshold), and
a leaf as (-1, dose). Those at or below a threshold take the first branch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import NamedTuple

import numpy as np

from cpl_lib.rules.classes.base import Pairs, Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.positions import require_existing
from cpl_lib.rules.classes.wording import amount, sides
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, require_integer
from cpl_lib.tables.columns import Axis, Scales


class Split(NamedTuple):
    column: int
    threshold: float
    below: "Node"
    above: "Node"


Node = Split | float  # a leaf is its dose


def flatten(node: Node) -> list[float]:
    if isinstance(node, Split):
        return [node.column, node.threshold, *flatten(node.below), *flatten(node.above)]
    return [-1, node]


def unflatten(theta: Array) -> Node:
    def read(nodes: Iterator[list[float]]) -> Node:
        column, value = next(nodes)
        return value if column < 0 else Split(int(column), value, read(nodes), read(nodes))

    return read(iter(theta.reshape(-1, 2).tolist()))


def leaves(node: Node) -> int:
    return leaves(node.below) + leaves(node.above) if isinstance(node, Split) else 1


def descend(node: Node, x: Array) -> Array:
    """The leaf that each person reaches. Here x has a row a covariate."""
    if not isinstance(node, Split):
        return np.full(x.shape[1], node)
    below = x[node.column] <= node.threshold
    return np.where(below, descend(node.below, x), descend(node.above, x))


def merged(node: Node, given: Callable[[float], float]) -> Node:
    """With the dose that is `given` in each leaf, and no split whose branches are then alike."""
    if not isinstance(node, Split):
        return float(given(node))
    below, above = merged(node.below, given), merged(node.above, given)
    return below if below == above else node._replace(below=below, above=above)


@dataclass(frozen=True)
class Tree(PolicyClass):
    """A decision tree with at most k leaves, and one dose in each leaf.

    With k = 1 everybody gets the same dose. By default k is 1, 2, 3, 4, 6 or 8.

    Parameters
    ----------
    columns : list of int, optional
        The positions of the covariates on which the tree may split, as for `Additive`.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.Tree()
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    >>> len(set(fit.predict(data))) <= fit.k
    True
    """

    columns: Sequence[int] | None = None

    default_complexities = (1, 2, 3, 4, 6, 8)
    jumps = True

    def __post_init__(self) -> None:
        if self.columns is not None and np.ndim(self.columns) != 1:
            raise InputError(
                f"Tree({brief(self.columns)}): columns lists positions among the covariates. "
                "For the number of leaves, give learn_policy complexities=[4]."
            )
        for each in () if self.columns is None else self.columns:
            require_integer("each of Tree's columns (a position among the covariates)", each, 0)

    def narrowed(self, columns: Pairs, pairs: Pairs, searched: Sequence[PolicyClass]) -> "Tree":
        return replace(self, columns=tuple(dict(columns))) if self.columns is None else self

    def label(self) -> str:
        return "Tree"

    def _columns(self, d: int) -> Sequence[int]:
        if self.columns is None:
            return range(d)
        require_existing("Tree's columns", self.columns, d)
        return self.columns

    def vc_bound(self, k: int, d: int) -> int:
        """The largest n with 2^n ≤ C_{k-1} (d n)^(k-1) ((n + k)/k)^k, for Catalan's number C.

        That counts the shapes, the ways to split n points at each node, and then the subgraphs:
        a leaf with n_j points cuts them in n_j + 1 ways.
        """
        d, n = len(self._columns(d)), k
        if k == 1 or d == 0:
            return 1
        shapes = comb(2 * k - 2, k - 1) // k
        while 2 ** (n + 1) * k**k <= shapes * (d * (n + 1)) ** (k - 1) * (n + 1 + k) ** k:
            n += 1
        return n

    def size(self, k: int, d: int) -> int:
        """A dose for each leaf, and a covariate and a threshold for each split."""
        return 3 * k - 2

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        return Sieve(k, len(axes), np.array(self._columns(len(axes)), dtype=np.int64))

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        return {"nodes": theta.reshape(-1, 2)}

    def within(self, parameters: Parameters, dose: Axis) -> Parameters:
        columns, values = parameters["nodes"].T
        values = np.where(columns < 0, dose.nearest_allowed(values, unit=True), values)
        return {"nodes": np.column_stack([columns, values])}

    def used(self, parameters: Parameters, d: int) -> list[int]:
        return sorted({int(column) for column in parameters["nodes"][:, 0] if column >= 0})

    def doses(self, parameters: Parameters, x: Array) -> Array:
        return descend(unflatten(parameters["nodes"]), x.T)

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        return tree_text(merged(unflatten(parameters["nodes"]), scales.treatment.from_unit), scales)


def tree_text(root: Node, scales: Scales) -> str:
    """A line for each branch, indented by its depth. The leaves are in the dose's own units."""
    dose = scales.treatment

    def lines(node: Split, indent: str) -> Iterator[str]:
        for words, branch in zip(sides(scales.covariates[node.column], node.threshold), node[2:]):
            if isinstance(branch, Split):
                yield f"{indent}if {words}:"
                yield from lines(branch, indent + "    ")
            else:
                yield f"{indent}if {words}: {dose.name} = {amount(branch, dose)}"

    if isinstance(root, Split):
        return "\n".join(lines(root, ""))
    return f"{dose.name} = {amount(root, dose)} for everybody"
