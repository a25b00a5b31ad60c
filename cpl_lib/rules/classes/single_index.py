"""The single-index class of Example 1."""

from dataclasses import dataclass

from cpl_lib.rules.classes.index import IndexClass, sign_pattern_bound


@dataclass(frozen=True)
class SingleIndex(IndexClass):
    """The paper's Example 1: π(x) = g(x'β), where both β and g are learned.

    The function g is piecewise linear, with k equal segments. By default k is 1, 2, 4 or 8.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.SingleIndex()
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    """

    free_knots = False

    def segments(self, k: int) -> int:
        return k

    def vc_bound(self, k: int, d: int) -> int:
        """The dimension where the class is linear; otherwise by counting sign patterns."""
        if k == 1 or d == 1:
            return k + d
        return sign_pattern_bound(parameters=d + k + 2, polynomials=2 * k - 1, degree=2)
