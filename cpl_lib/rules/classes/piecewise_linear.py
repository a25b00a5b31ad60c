"""The piecewise-linear class of Example 3."""

from dataclasses import dataclass

from cpl_lib.rules.classes.index import IndexClass, sign_pattern_bound
from cpl_lib.support.errors import InputError, require_integer


@dataclass(frozen=True)
class PiecewiseLinear(IndexClass):
    """The paper's Example 3: a continuous piecewise-linear function with k freely placed kinks.

    It is a function of the one covariate or, if there are several, of a learned linear index of
    them. By default k runs from 0 to 4, or from 0 to `max_kinks`.

    Parameters
    ----------
    max_kinks : int, optional
        A cap on the number of kinks, which the paper calls K.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.PiecewiseLinear(max_kinks=1)
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    """

    max_kinks: int | None = None

    free_knots = True
    least_complexity = 0
    default_complexities = (0, 1, 2, 3, 4)

    def __post_init__(self) -> None:
        if self.max_kinks is not None:
            require_integer("max_kinks", self.max_kinks, 0)

    @property
    def finite(self) -> bool:
        return self.max_kinks is not None

    def complexities(self, wanted: tuple[int, ...] | None) -> tuple[int, ...]:
        if self.max_kinks is None:
            return super().complexities(wanted)
        allowed = tuple(k for k in wanted or range(self.max_kinks + 1) if k <= self.max_kinks)
        if not allowed:
            raise InputError(
                f"All of complexities={wanted} exceed max_kinks={self.max_kinks}. "
                "Raise the cap, or leave complexities out."
            )
        return allowed

    def segments(self, k: int) -> int:
        return k + 1

    def vc_bound(self, k: int, d: int) -> int:
        """Two such lines of one covariate cross at most 2k + 1 times, which gives 2k + 2."""
        if k == 0 or d == 1:
            return 2 * k + d + 1
        return sign_pattern_bound(parameters=d + 3 * k + 2, polynomials=2 * k + 1, degree=2)
