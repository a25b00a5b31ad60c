"""How far the data support a chosen rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpl_lib.method.diagnostics import EDGE, nuisance_quality
from cpl_lib.method.diagnostics import constant_dose_curve as constant_dose_curve  # released here
from cpl_lib.method.diagnostics import regression_table as regression_table
from cpl_lib.method.scores import Scores
from cpl_lib.practice.search.base import Choice
from cpl_lib.rules.classes.wording import number
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

FEW_ROWS = 50  # as an effective sample size
FEW_DOSES = 12
NOTABLE = 0.02  # a share of the people


@dataclass(frozen=True)
class Diagnostics:
    effective_n: float  # (Σ|w|)² / Σw², for the kernel weights at the rule's doses
    floored_share: float
    mean_inverse_density: float  # near 1 when f is right and every dose is possible
    log_likelihood: float  # mean log f on the unit scale; a uniform dose gives 0
    outcome_r2: float  # out of fold
    edge_share: float


def diagnose(choice: Choice) -> Diagnostics:
    scores, (low, high) = choice.scores, choice.edges()
    doses = choice.policy.unit_doses(scores.x)
    if scores.scales.allowed_doses:  # a limit well inside the data is no edge of them
        low = low if np.mean(scores.t < low) < 2 * EDGE else -np.inf
        high = high if np.mean(scores.t > high) < 2 * EDGE else np.inf
    if scores.scales.treatment.only:  # nor is a level, since no dose beyond it is on offer
        low, high = -np.inf, np.inf
    return Diagnostics(
        effective_n=effective_rows(scores, scores.weights(doses, choice.overlap_bandwidth)),
        edge_share=float(scores.mean(np.minimum(doses - low, high - doses) < EDGE)),
        **nuisance_quality(scores, choice.nuisances),
    )


def effective_rows(rows: Sampled, weights: Array) -> float:
    """(Σ|w|)² / Σw², for these weights times the survey's."""
    weights = weights * rows.relative_weight
    return float(np.abs(weights).sum() ** 2 / max((weights**2).sum(), 1e-300))


def cautions(choice: Choice, found: Diagnostics, trust_density: bool = True) -> list[str]:
    """What a reader should know before acting on a rule. A faulty f mimics weak overlap."""
    scores, rare = choice.scores, np.zeros(choice.scores.n, dtype=bool)
    if choice.propensity:
        rare = choice.propensity.unsupported(
            choice.policy.unit_doses(scores.x), choice.overlap_bandwidth
        )
    signs = []
    if choice.divides_by_density and trust_density:
        if found.floored_share > NOTABLE:
            signs.append(f"{found.floored_share:.1%} of the densities were floored")
        if not 0.75 < (mean := found.mean_inverse_density) < 1.33:
            signs.append(f"mean(1/f) is {mean:.2f}, where full overlap gives 1")
    said = overlap_cautions(scores, rare, found.effective_n if trust_density else np.inf, signs)
    if found.edge_share > 0.1:
        said.append(
            f"The rule gives {found.edge_share:.0%} of people a dose at the edge of the range. "
            "Estimates are weakest there, and the best dose may lie beyond the data."
        )
    return said + choice.cautions()


def overlap_cautions(
    scores: Scores, rare: Array, effective_n: float, others: Sequence[str] = (), who: bool = True
) -> list[str]:
    """`rare` marks the people whose dose is unsupported, and `others` are further signs."""
    signs = list(others)
    if (share := scores.mean(rare)) >= NOTABLE:
        most = _who(scores, rare) if who else ""
        signs.append(f"{share:.0%} of people get a dose that people like them rarely had{most}")
    if effective_n < FEW_ROWS:
        signs.append(f"only about {effective_n:.0f} rows had a dose near the rule's")
    if not signs:
        return []
    remedy = "allowed_doses can keep a learned rule to the common doses"
    if (count := len(np.unique(scores.t))) <= FEW_DOSES and not scores.scales.treatment.only:
        remedy = f"dose_levels can keep a learned rule to the {count} doses that were given"
    return [
        f"Weak overlap: {'; '.join(signs)}. There the rule and its value lean on the outcome "
        f"model; {remedy}."
    ]


def _who(scores: Scores, rare: Array) -> str:
    """The covariate, and the end of it, where they most outnumber their share."""
    best, words = 0.25, ""
    for values, axis in zip(scores.x.T, scores.scales.covariates):
        low, high = np.quantile(values[rare], [0.15, 0.85], method="nearest")
        sides = {"at most": (values <= high, high), "at least": (values >= low, low)}
        for side, (among, cut) in sides.items():
            if (excess := among[rare].mean() - among.mean()) > best:
                value = axis.from_unit(cut)
                shown = axis.levels[round(value)] if axis.levels else number(value, axis.width)
                best, words = excess, f", most of them with {axis.name} of {side} {shown}"
    return words
