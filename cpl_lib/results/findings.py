"""The order in which warnings are shown, for a fit and for `evaluate_policy` alike."""

from collections.abc import Sequence
from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Warnings of each kind. The fields are in order of seriousness, with the most serious first.

    Every warning says what was found, why it matters, and what to do.
    """

    # The estimates may be biased, however large the sample is.
    determined_dose: Sequence[str] = ()
    faulty_propensity: Sequence[str] = ()
    faulty_kernel: Sequence[str] = ()
    determined_outcome: Sequence[str] = ()
    cluster_confounding: Sequence[str] = ()
    dropped_rows: Sequence[str] = ()
    rule_depends_on_these_rows: Sequence[str] = ()
    # A few rows may decide the result.
    outliers: Sequence[str] = ()
    # The intervals may be too narrow.
    sampling: Sequence[str] = ()
    # The rule may rest on extrapolation.
    weak_overlap: Sequence[str] = ()
    held_back: Sequence[str] = ()
    edge_of_range: Sequence[str] = ()
    # The data may have been read otherwise than the user meant.
    reading: Sequence[str] = ()
    # A wider search might find a better rule.
    search: Sequence[str] = ()

    def in_order(self) -> list[str]:
        return [warning for kind in fields(self) for warning in getattr(self, kind.name)]
