"""How far the data support a chosen rule. Each check returns a list of warnings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpl_lib.method.diagnostics import EDGE, nuisance_quality
from cpl_lib.method.diagnostics import constant_dose_curve as constant_dose_curve  # released here
from cpl_lib.method.diagnostics import regression_table as regression_table
from cpl_lib.method.scores import Scores
from cpl_lib.practice.preparing.support import held_back
from cpl_lib.practice.search.base import Choice
from cpl_lib.rules.classes.wording import number
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled, effective_number

FEW_ROWS = 50  # as an effective sample size
FEW_DOSES = 12  # with no more distinct doses than this, a warning suggests `dose_levels`
NOTABLE_SHARE = 0.02  # of the rows, for unsupported doses or floored densities
NOTABLE_EDGE_SHARE = 0.1
INVERSE_DENSITY_LIMITS = (0.75, 1.33)
SMALLEST_CONCENTRATION = 0.25  # see `_where_concentrated`


@dataclass(frozen=True)
class Diagnostics:
    """Measures of overlap, and of the quality of the nuisance models.

    Attributes
    ----------
    effective_n
        The effective sample size (Σw)² / Σw², for the weights w behind the rule's estimated
        welfare. If the fit has no value, it is (Σ|w|)² / Σw² for the kernel weights of the search.
    floored_share
        The share of rows whose estimated density was raised to the floor.
    mean_inverse_density
        The mean of 1/f. It is near 1 when f is right and every row could have had every dose.
    log_likelihood
        The mean of log f, with the dose on [0, 1]. A uniform dose gives 0.
    outcome_r2
        The outcome model's R² on held-out rows.
    edge_share
        The share of rows whose dose under the rule is at one end of the observed range.
    held_back_share
        The share of rows whose dose is held at one end of the range that similar rows had.
    """

    effective_n: float
    floored_share: float
    mean_inverse_density: float
    log_likelihood: float
    outcome_r2: float
    edge_share: float
    held_back_share: float = 0.0


def diagnose(choice: Choice, effective_n: float | None = None) -> Diagnostics:
    """`effective_n` is that of the rule's value, if it was estimated."""
    scores = choice.scores
    doses = choice.policy.doses_on(scores)
    low, high = _edges_of_the_data(choice)
    at_edge = np.minimum(doses - low, high - doses) < EDGE
    if effective_n is None:
        effective_n = effective_rows(scores, scores.weights(doses, choice.overlap_bandwidth))
    return Diagnostics(
        effective_n=effective_n,
        held_back_share=float(scores.mean(held_back(choice.policy, scores))),
        edge_share=float(scores.mean(at_edge)),
        **nuisance_quality(scores, choice.nuisances),
    )


def effective_rows(rows: Sampled, weights: Array) -> float:
    """(Σ|w|)² / Σw², where w is the product of these weights and any survey weights."""
    return effective_number(np.abs(weights * rows.relative_weight))


def check_overlap(choice: Choice, diagnostics: Diagnostics, trust_density: bool) -> list[str]:
    """Whether similar rows had the rule's doses.

    A faulty density looks like weak overlap. Unless `trust_density` is true, the signs that depend
    on the density are therefore ignored.
    """
    scores = choice.scores
    unsupported = np.zeros(scores.n, dtype=bool)
    if choice.propensity is not None:
        doses = choice.policy.doses_on(scores)
        unsupported = choice.propensity.unsupported(doses, choice.overlap_bandwidth)
    if not trust_density:
        return overlap_warnings(scores, unsupported, effective_n=np.inf)
    signs = _density_signs(diagnostics) if choice.divides_by_density else []
    return overlap_warnings(scores, unsupported, diagnostics.effective_n, signs)


def overlap_warnings(
    scores: Scores,
    unsupported: Array,
    effective_n: float,
    other_signs: Sequence[str] = (),
    name_covariate: bool = True,
) -> list[str]:
    """One warning that lists every sign of weak overlap, or none.

    `unsupported` marks the rows whose dose under the rule is one that similar rows rarely had. With
    `name_covariate`, the warning says where among the covariates those rows lie.
    """
    signs = list(other_signs)
    share = scores.mean(unsupported)
    if share >= NOTABLE_SHARE:
        where = _where_concentrated(scores, unsupported) if name_covariate else ""
        signs.append(f"{share:.0%} of the units get a dose that similar units rarely had{where}")
    if effective_n < FEW_ROWS:
        signs.append(f"only about {effective_n:.0f} rows had a dose near the rule's")
    if not signs:
        return []

    distinct_doses = len(np.unique(scores.t))
    if distinct_doses <= FEW_DOSES and not scores.scales.treatment.only:
        remedy = f"set dose_levels to the {distinct_doses} doses that were given"
    else:
        remedy = "set allowed_doses to the range of the common doses"
    return [
        f"Weak overlap: {'; '.join(signs)}. The data say little about such doses, so the rule and "
        f"its value depend on how the outcome model extrapolates. When you learn a rule, {remedy}."
    ]


def check_edge(diagnostics: Diagnostics) -> list[str]:
    if diagnostics.edge_share <= NOTABLE_EDGE_SHARE:
        return []
    return [
        f"The rule gives {diagnostics.edge_share:.0%} of the units a dose at the edge of the "
        "range. Estimates are least reliable there, and those units' best dose may lie beyond the "
        "data. Read such a dose as 'as little (or as much) as was observed', and not as an "
        "optimum."
    ]


def check_held_back(diagnostics: Diagnostics) -> list[str]:
    if diagnostics.held_back_share < NOTABLE_SHARE:
        return []
    return [
        f"{diagnostics.held_back_share:.0%} of the units are held back at an end of the range of "
        "doses that similar units had. Their best dose may lie beyond it, but these data cannot "
        "show that. To find out, try such doses in an experiment. If you trust the outcome model "
        "beyond the data, set extrapolate=True."
    ]


def _edges_of_the_data(choice: Choice) -> tuple[float, float]:
    """The lowest and highest doses on [0, 1], or ±inf where the user's own limit binds instead."""
    scores = choice.scores
    if scores.scales.treatment.only:
        return -np.inf, np.inf
    low, high = choice.edges()
    if scores.scales.allowed_doses:
        if np.mean(scores.t < low) >= 2 * EDGE:
            low = -np.inf
        if np.mean(scores.t > high) >= 2 * EDGE:
            high = np.inf
    return low, high


def _density_signs(diagnostics: Diagnostics) -> list[str]:
    signs = []
    if diagnostics.floored_share > NOTABLE_SHARE:
        signs.append(
            f"{diagnostics.floored_share:.1%} of the estimated densities were so small that they "
            "were raised to a floor"
        )
    lowest, highest = INVERSE_DENSITY_LIMITS
    if not lowest < diagnostics.mean_inverse_density < highest:
        signs.append(
            f"the mean inverse density is {diagnostics.mean_inverse_density:.2f}, where full "
            "overlap would give 1"
        )
    return signs


def _where_concentrated(scores: Scores, unsupported: Array) -> str:
    """The end of a covariate at which the unsupported rows are most concentrated, in words.

    The concentration is the share of the unsupported rows at that end, minus the share of all rows.
    """
    best_concentration = SMALLEST_CONCENTRATION
    words = ""
    for values, axis in zip(scores.x.T, scores.scales.covariates):
        low, high = np.quantile(values[unsupported], [0.15, 0.85], method="nearest")
        ends = [("at most", high, values <= high), ("at least", low, values >= low)]
        for side, cutoff, at_end in ends:
            concentration = at_end[unsupported].mean() - at_end.mean()
            if concentration > best_concentration:
                best_concentration = concentration
                value = axis.from_unit(cutoff)
                shown = axis.levels[round(value)] if axis.levels else number(value, axis.width)
                words = f", most of them with {axis.name} of {side} {shown}"
    return words
