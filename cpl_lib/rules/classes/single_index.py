"""The single-index class of Example 1."""

from dataclasses import dataclass

from cpl_lib.rules.classes.index import IndexClass, sign_pattern_bound


@dataclass(frozen=True)
class SingleIndex(IndexClass):
    """π(x) = g(x'β), where β is learned and g is a broken line with k equal segments."""

    free_knots = False

    def segments(self, k: int) -> int:
        return k

    def vc_bound(self, k: int, d: int) -> int:
        """The dimension where the class is linear; otherwise by counting sign patterns."""
        if k == 1 or d == 1:
            return k + d
        return sign_pattern_bound(parameters=d + k + 2, polynomials=2 * k - 1, degree=2)
