"""The lines of a printed rule that give each unit's limits, and the values that are imputed."""

from cpl_lib.rules.classes.wording import amount, sides
from cpl_lib.rules.formulas import allowed_words
from cpl_lib.tables.columns import Condition, Region, Scales

MOST_REGIONS = 4  # that are listed, unless the whole rule is wanted
HELD_BACK = "  (some of these doses are held at an end of the range that similar units had)"


def support_lines(scales: Scales, whole: bool) -> list[str]:
    if not scales.support:
        return []
    title = "then kept within the doses that similar units had"
    if len(scales.support) > MOST_REGIONS and not whole:
        return [f"{title}, in {len(scales.support)} groups of units"]
    return [f"{title}:", *(_region(each, scales) for each in scales.support)]


def own_limit_lines(scales: Scales) -> list[str]:
    ends = zip(("at least", "at most"), scales.limit_columns)
    limits = [f"{side} the unit's {name}" for side, name in ends if name]
    if not limits:
        return []
    dose = scales.treatment
    if len(dose.allowed) <= 1:
        return [f"then {' and '.join(limits)}"]
    return [f"then the nearest allowed dose ({allowed_words(dose)}) that is {' and '.join(limits)}"]


def fill_lines(scales: Scales, used: list[int]) -> list[str]:
    """`used` holds the positions of the covariates that the rule depends on."""
    names = {scales.covariates[each].name for each in used}
    values = [
        f"{name} = {value if isinstance(value, str) else format(value, '.10g')}"
        for name, value in scales.fills
        if name in names
    ]
    return [f"  (in place of a missing value, use {', '.join(values)})"] if values else []


def _region(region: Region, scales: Scales) -> str:
    where = " and ".join(
        sides(scales.covariates[each.column], each.threshold)[each.above]
        for each in _without_implied(region.conditions, scales)
    )
    ends = {"at least": region.low, "at most": region.high}
    dose = scales.treatment
    limits = [f"{side} {amount(end, dose)}" for side, end in ends.items() if end is not None]
    return f"  if {where}: {' and '.join(limits)}"


def _without_implied(conditions: tuple[Condition, ...], scales: Scales) -> list[Condition]:
    """A unit that has one label has none of the others, so those need no mention."""
    axes = scales.covariates
    named = {axes[each.column].name for each in conditions if each.above and axes[each.column].seen}
    return [each for each in conditions if each.above or axes[each.column].name not in named]
