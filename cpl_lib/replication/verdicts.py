"""A row of the scorecard, and how it gets its verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

REPRODUCED, NOT_REPRODUCED = "reproduced", "not reproduced"
NOT_DETERMINED, NO_VERDICT = "not determined by the data", "no verdict"


@dataclass(frozen=True)
class Row:
    id: str
    claim: str
    paper: float | str
    ours: float  # NaN where the data cannot measure it
    holds: bool
    tolerance: str
    note: str  # shown unless the claim is reproduced
    determined: bool = True
    setting: bool = False  # a choice, the paper's or ours, that no data could contradict
    digits: int = 2

    @property
    def verdict(self) -> str:
        if self.setting:
            return NO_VERDICT
        if not self.determined:
            return NOT_DETERMINED
        return REPRODUCED if self.holds else NOT_REPRODUCED

    def undetermined(self, why: str) -> "Row":
        return replace(self, determined=False, note=why)

    def against(self, reruns: Sequence["Row"]) -> "Row":
        """Not determined, if reruns that differ only in arbitrary choices fall on both sides."""
        values = [row.ours for row in (self, *reruns)]
        held = [row.holds for row in (self, *reruns)]
        straddled = not isinstance(self.paper, str) and min(values) < self.paper < max(values)
        if not self.determined or all(held) or not (any(held) or straddled):
            return self
        low, high = (_shown(each(values)) for each in (min, max))
        spread = f"Across {len(values)} runs, it ranges from {low} to {high}."
        return self.undetermined(f"{spread} {self.note}".strip())


def near(id: str, claim: str, paper: float, ours: float, within: float, note: str) -> Row:
    tolerance = f"within {within:g} of the paper's" if within else "equal to the paper's"
    return Row(id, claim, paper, ours, abs(ours - paper) <= within + 1e-9, tolerance, note)


def setting(id: str, claim: str, paper: float | str, ours: float, note: str = "") -> Row:
    return Row(id, claim, paper, ours, paper == ours, "", note, setting=True)


def tabulate(rows: Mapping[str, list[Row]], verdicts: bool = True) -> pd.DataFrame:
    """The rows of each computation as one table. A quick or stand-in run gets no verdicts."""
    return pd.DataFrame(
        {
            "id": row.id,
            "claim": row.claim,
            "paper": row.paper if isinstance(row.paper, str) else f"{row.paper:g}",
            "ours": _shown(row.ours, row.digits),
            "verdict": row.verdict if verdicts else NO_VERDICT,
            "computation": computation,
            "tolerance": row.tolerance,
            "note": row.note if verdicts and row.verdict != REPRODUCED else "",
        }
        for computation, each in rows.items()
        for row in each
    )


def _shown(value: float, digits: int = 2) -> str:
    return "" if pd.isna(value) else f"{round(float(value), digits) + 0.0:g}"
