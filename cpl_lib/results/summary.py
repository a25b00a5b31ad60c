"""What a fit's summary says. `layout` turns it into text or HTML."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpl_lib.practice.inference.best_constant import best_constant_words
from cpl_lib.practice.inference.diagnostics import effective_rows
from cpl_lib.practice.inference.value import OVER_STATUS_QUO, Evaluation, sensitivity_table
from cpl_lib.practice.preparing.outliers import affected_rows
from cpl_lib.practice.preparing.support import held_back
from cpl_lib.practice.search.small_tree import small_tree
from cpl_lib.results.caveats import caveats, with_interval
from cpl_lib.results.curves import nearly_best_doses, nearly_best_margin
from cpl_lib.results.layout import Line, Section
from cpl_lib.rules.classes.wording import amount, number
from cpl_lib.rules.text import is_long, rule_parts
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

SEARCHES = {
    "adaptive": "adaptive: this project's extension, which the paper's theorems do not cover",
    "grid": "the paper's grid of (h, k)",
}


def summarise(fit: "PolicyFit") -> list[Section]:
    """The sections of the summary. Reasons to distrust the rule come before the rule."""
    first = caveats(fit)
    already_shown = {line.text for line in first}
    warnings = [text for text in fit.warnings if text not in already_shown]
    sections = [
        Section("Read this first", first),
        Section("Warnings", [Line(f"{at}.", text) for at, text in enumerate(warnings, start=1)]),
        Section("Learned rule", _rule(fit)),
        Section("Policy value", _value(fit)),
        Section("Search", _search(fit)),
        Section("Nuisances and overlap", _nuisances(fit)),
    ]
    return [section for section in sections if section.lines]


def _rule(fit: "PolicyFit") -> list[Line]:
    return [
        Line("Goal", _goal(fit.sample.scales)),
        *_columns(fit.sample.scales),
        Line("Rule", rule_parts(fit.policy)),
        *_shorter_rule(fit),
        Line("Doses", _doses(fit)),
        *_about_as_good(fit),
        *_held_back(fit),
        *_limits(fit.sample.scales, fit.shadow_price),
        Line("Rows", _row_counts(fit)),
        *_imputation(fit),
        *_sampling(fit.sample),
    ]


def _goal(scales: Scales) -> str:
    cost = ""
    if scales.cost_column or scales.cost:
        price = scales.cost_column or f"{scales.cost:g}"
        joining = "plus" if scales.minimise else "net of"
        cost = f", {joining} {price} for each unit of {scales.treatment.name}"
    if scales.minimise:
        meaning = "lower is better, so a gain is a reduction"
        return f"minimises the mean of {scales.outcome}{cost} ({meaning})"
    return f"maximises the mean of {scales.outcome}{cost} (higher is better)"


def _columns(scales: Scales) -> list[Line]:
    """What the outcome's words count as, and what the data file says that each column is."""
    lines = []
    if scales.outcome_coding:
        (high_word, high), (low_word, low) = scales.outcome_coding
        words = f"{high_word!r} counts as {high:g}, and {low_word!r} as {low:g}"
        if (high, low) == (1, 0):
            words += f", so the mean of {scales.outcome} is the probability of {high_word!r}"
        else:
            words += " (these are the file's own codes)"
        lines.append(Line("Outcome", words))
    if scales.variable_labels:
        labels = [f"{name}: {label}" for name, label in scales.variable_labels]
        lines.append(Line("Variable labels", "\n".join(labels)))
    return lines


def _shorter_rule(fit: "PolicyFit") -> list[Line]:
    if not is_long(fit.policy):
        return []
    tree, loss = small_tree(fit.choice, fit.sample, fit.settings)
    size = number(abs(loss), (fit.sample.y.std() or 1.0) / 2)
    verb = "gives up" if loss >= 0 else "gains"
    comparison = f"it {verb} about {size} in mean {fit.sample.scales.outcome}, in sample"
    parts = [*rule_parts(tree), f"  (compared with the rule above, {comparison})"]
    return [Line("A shorter rule", parts)]


def _doses(fit: "PolicyFit") -> str:
    sample = fit.sample
    axis = sample.scales.treatment
    mean = number(sample.mean(fit._rule_doses), axis.bulk)
    lowest = number(fit._rule_doses.min(), axis.bulk)
    highest = number(fit._rule_doses.max(), axis.bulk)
    observed = number(sample.mean(axis.from_unit(sample.t)), axis.bulk)
    return f"mean {mean}, from {lowest} to {highest}; the observed mean is {observed}"


def _about_as_good(fit: "PolicyFit") -> list[Line]:
    """One dose for everybody is rarely the only good one."""
    ranges = nearly_best_doses(fit) if np.ptp(fit._rule_doses) == 0 else []
    if not ranges:
        return []
    axis = fit.sample.scales.treatment
    shown = [" to ".join(dict.fromkeys(amount(end, axis) for end in each)) for each in ranges]
    margin = nearly_best_margin(fit)
    loss = f"{number(margin, 10 * margin)} in mean {fit.sample.scales.outcome}"
    words = f"{', or '.join(shown)}; the outcome model predicts that these lose at most {loss}"
    return [Line("Doses about as good", words)]


def _held_back(fit: "PolicyFit") -> list[Line]:
    count = held_back(fit.policy, fit.sample).sum()
    if not count:
        return []
    reason = "are at an end of the range of doses that similar units had, and may not go beyond it"
    return [Line("Held back", f"{count:,} of {fit.sample.n:,} units {reason}")]


def _imputation(fit: "PolicyFit") -> list[Line]:
    if fit.imputed is None:
        return []
    lines = []
    if fit.imputed.filled_rows:
        words = (
            f"{fit.imputed.filled_rows:,} rows lack some covariate or control. Each such value was "
            "filled in, and marked by an indicator. This assumes no confounding, given the "
            "recorded values and the pattern of missing ones"
        )
        lines.append(Line("Imputed", words))
    if fit.imputed.missing_outcomes:
        words = (
            f"{fit.imputed.missing_outcomes:,} rows have no outcome, and similar rows are weighted "
            "up to stand for them. This assumes that outcomes are missing at random, given the "
            "dose, the covariates and the controls"
        )
        lines.append(Line("Missing outcomes", words))
    return lines


def _limits(scales: Scales, shadow_price: float) -> list[Line]:
    lines = []
    if scales.treatment.only:
        levels = ", ".join(f"{level:g}" for level in scales.treatment.only)
        lines.append(Line("Allowed", f"only the doses {levels}"))
    elif any(scales.limit_columns):
        ends = zip(("at least", "at most"), scales.limit_columns, scales.limit_numbers)
        limits = [
            f"{side} each unit's {name}" if name else f"{side} {end:g}"
            for side, name, end in ends
            if name or end is not None
        ]
        lines.append(Line("Allowed", f"doses of {' and '.join(limits)}"))
    elif scales.allowed_doses:
        lowest, highest = scales.allowed_doses
        lines.append(Line("Allowed", f"doses from {lowest:g} to {highest:g}"))

    if scales.budget is not None:
        cap = f"mean {scales.treatment.name} of at most {scales.budget:g}"
        if shadow_price:
            gain = f"about {shadow_price:.2g} in {scales.outcome}"
            effect = f"one more unit would gain {gain} (the shadow price)"
        else:
            effect = "it does not bind, so one more unit gains nothing"
        lines.append(Line("Budget", f"{cap}; {effect}"))
    return lines


def _row_counts(fit: "PolicyFit") -> str:
    counts = [f"{fit.sample.n:,} used"]
    if fit.dropped:
        or_weight = " or a weight of zero" if fit.sample.scales.weights else ""
        counts.append(f"{fit.dropped:,} dropped for missing values{or_weight}")
    for action, verb in {"dropped": "trimmed", "capped": "winsorised"}.items():
        rows = affected_rows(fit.outliers, action)
        if rows:
            counts.append(f"{rows:,} {verb} for outliers")
    return "; ".join(counts)


def _sampling(sample: Sample) -> list[Line]:
    scales = sample.scales
    lines = []
    if scales.cluster:
        count = len(sample.by_cluster(sample.y))
        use = "folds keep each cluster together, and the intervals allow for them"
        lines.append(Line("Clusters", f"{count:,} in {scales.cluster!r}; {use}"))
    if scales.weights:
        effective = effective_rows(sample, np.ones(sample.n))
        effect = f"the rows count as {effective:,.0f} rows of equal weight"
        lines.append(Line("Weights", f"{scales.weights}; {effect}"))
    return lines


def _value(fit: "PolicyFit") -> list[Line]:
    evaluation = fit.evaluation
    scales = fit.sample.scales
    if evaluation is None:
        remedy = "to estimate it, set evaluation_folds=3, which repeats the search three times"
        return [Line("Not estimated", remedy)]

    lines = [Line(name.capitalize(), with_interval(fit, name)) for name in evaluation.table.index]
    if scales.budget is not None or scales.allowed_doses:
        lines.append(Line("The best constant dose", best_constant_words(scales)))
    lines.append(Line("Measured on", _how_measured(evaluation)))
    if evaluation.sensitivities and evaluation.table.low[OVER_STATUS_QUO] > 0:
        lines.append(Line("An unmeasured confounder", _confounder(evaluation)))
    return lines


def _how_measured(evaluation: Evaluation) -> str:
    ks = ", ".join(str(rule.k) for rule in evaluation.policies)
    words = (
        f"{len(evaluation.policies)} held-out folds, each with a rule learned from the other rows "
        f"(these rules have k = {ks})"
    )
    if evaluation.window:
        words += f"; the value's bandwidth is {evaluation.window:.2g} of the range of doses"
    return words


def _confounder(evaluation: Evaluation) -> str:
    gain = sensitivity_table(evaluation, 0.0).loc[OVER_STATUS_QUO]
    return (
        "could account for the whole gain over the status quo if it explained "
        f"{gain.robustness_value:.1%} of the remaining variation in both the outcome and the "
        f"estimator's weights (the robustness value); at {gain.to_blur:.1%}, the interval would "
        "contain zero"
    )


def _search(fit: "PolicyFit") -> list[Line]:
    policy_class = fit.policy.policy_class.label()
    if len(fit.classes) > 1:
        policy_class += f", the best of {', '.join(fit.classes.index)}"
    return [
        Line("Method", SEARCHES[fit.search] + fit.search_note),
        Line("Chosen", _chosen(fit)),
        *(Line(label, text) for label, text in fit.choice.describe(fit.settings).items()),
        Line("Class", policy_class),
        Line("Grid", _grid(fit)),
        *_solver_and_bias(fit),
    ]


def _chosen(fit: "PolicyFit") -> str:
    axis = fit.choice.scores.scales.treatment
    words = (
        f"complexity k = {fit.k}, and bandwidth h = {fit.h:.3g} as a share of the range of doses"
    )
    if axis.transformed:
        return f"{words}, on a transformed scale"
    return f"{words} ({number(fit.h * axis.width, axis.width)} in {axis.name})"


def _grid(fit: "PolicyFit") -> str:
    grid = fit.choice.grid
    pairs = "pair" if len(grid) == 1 else "pairs"
    words = f"{len(grid)} {pairs} (h, k), with h {_span(grid.h)} and k {_span(grid.k)}"
    excluded = len(fit.choice.cells) - len(grid)
    if excluded:
        words += f"; {excluded} more left out because their VC dimension exceeds n h²"
    return words


def _span(values: pd.Series) -> str:
    if values.nunique() == 1:
        return f"= {values.min():.3g}"
    return f"from {values.min():.3g} to {values.max():.3g}"


def _solver_and_bias(fit: "PolicyFit") -> list[Line]:
    choice = fit.choice
    settings = fit.settings
    chosen = choice.grid[(choice.grid.h == fit.h) & (choice.grid.k == fit.k)].iloc[0]
    scale = (choice.scores.y.std() or 1.0) / 10  # it sets the number of decimals

    solver = f"{settings.solver}, effort {settings.effort:g}, seed {settings.seed}"
    if "welfare_bound" in choice.grid:
        sign = choice.scores.scales.sign
        welfare = number(sign * chosen.welfare, scale)
        bound = number(sign * chosen.welfare_bound, scale)
        solver += f"; welfare {welfare} in sample, with a proven bound of {bound}"
    lines = [Line("Solver", solver)]

    if choice.bias is not None and chosen.bias_bound:
        source = "estimated" if choice.bias.estimated else "given"
        smoothness = f"with the order of smoothness r = {choice.bias.r} ({source})"
        lines.append(
            Line("Bias bound", f"{number(chosen.bias_bound, scale)} at this h, {smoothness}")
        )
    return lines


def _nuisances(fit: "PolicyFit") -> list[Line]:
    nuisances = fit.choice.nuisances
    diagnostics = fit.diagnostics
    propensity = _distinct(nuisances.density_models)
    if fit.choice.divides_by_density:
        propensity += f"; mean(1/f) = {diagnostics.mean_inverse_density:.2f} (ideal: 1)"
    outcome = (
        f"{_distinct(nuisances.outcome_models)}; R² out of fold = {diagnostics.outcome_r2:.2f}"
    )
    folds = len(np.unique(nuisances.fold))
    return [
        Line("Propensity", propensity),
        Line("Outcome model", outcome),
        Line("Cross-fitting", f"{folds} folds" if folds > 1 else "none is needed"),
        Line("Floored densities", f"{diagnostics.floored_share:.1%} of the rows"),
        Line("Effective sample size", _effective_size(fit)),
    ]


def _effective_size(fit: "PolicyFit") -> str:
    size = f"{fit.diagnostics.effective_n:,.0f}"
    evaluation = fit.evaluation
    if evaluation is None or evaluation.effective_clusters is None:
        holdout = " outside the holdout" if fit.choice.scores.n < fit.sample.n else ""
        return f"{size} of {fit.choice.scores.n:,} rows{holdout}, at the rule's doses"
    words = f"{size} of {fit.sample.n:,} rows"
    if fit.sample.cluster is not None:
        count = len(fit.sample.by_cluster(fit.sample.y))
        # Negative weights cancel within a cluster, which could make clusters outnumber rows.
        clusters = min(evaluation.effective_clusters, fit.diagnostics.effective_n)
        words += f" and {clusters:,.0f} of {count:,} clusters"
    return f"{words}, under the weights that estimate the welfare"


def _distinct(descriptions: Sequence[str]) -> str:
    """The folds' models, with each named once."""
    distinct = list(dict.fromkeys(descriptions))
    words = " / ".join(distinct)
    return words if len(distinct) == 1 else f"{words} (in different folds)"
