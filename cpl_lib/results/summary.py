"""A fit in words, as plain text and as HTML."""

import html
import textwrap
from typing import Any

import numpy as np

from cpl_lib.practice.inference.best_constant import best_constant_words
from cpl_lib.practice.inference.diagnostics import effective_rows
from cpl_lib.practice.inference.value import sensitivity_table
from cpl_lib.practice.search.small_tree import small_tree
from cpl_lib.results.caveats import caveats, with_interval
from cpl_lib.rules.classes.wording import number
from cpl_lib.rules.text import is_long
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample

Lines = list[tuple[str, str]]  # each a label and its text
Section = tuple[str, Lines]
SEARCHES = {
    "adaptive": "adaptive: this project's extension, which the paper's theorems do not cover",
    "grid": "the paper's grid of (h, k)",
}


def summarise(fit: Any) -> list[Section]:
    sections = [
        ("Read this first", caveats(fit)),
        ("Learned rule", _rule(fit)),
        ("Policy value", _value(fit)),
        ("Search", _search(fit)),
        ("Nuisances and overlap", _nuisances(fit)),
        ("Warnings", [("!", words) for words in fit.warnings]),
    ]
    return [section for section in sections if section[1]]


def _rule(fit: Any) -> Lines:
    sample = fit.sample
    scales, dose = sample.scales, sample.scales.treatment
    doses = dose.from_unit(fit.policy.unit_doses(sample.x))
    figures = (sample.mean(doses), doses.min(), doses.max(), sample.mean(dose.from_unit(sample.t)))
    mean, least, most, observed = (number(each, dose.bulk) for each in figures)
    counts = [f"{sample.n:,}"]
    if fit.dropped:
        or_weight = " or a weight of zero" if scales.weights else ""
        counts.append(f"{fit.dropped:,} dropped for missing values{or_weight}")
    for action, word in {"dropped": "trimmed", "capped": "winsorised"}.items():
        if rows := {
            row for each in fit.outliers if each.action == action for row in each.positions
        }:
            counts.append(f"{len(rows):,} {word} for outliers")
    return [
        ("Goal", _goal(scales)),
        ("Rule", repr(fit.policy)),
        *_small_tree(fit),
        ("Doses", f"mean {mean}, from {least} to {most}; the observed mean is {observed}"),
        *_limits(scales, fit.shadow_price),
        ("Rows", "; ".join(counts)),
        *_sampling(sample),
    ]


def _small_tree(fit: Any) -> Lines:
    if not is_long(fit.policy):
        return []
    tree, loss = small_tree(fit.choice, fit.sample, fit.settings)
    amount = number(abs(loss), (fit.sample.y.std() or 1.0) / 2)
    words = (
        f"it {'gives up' if loss >= 0 else 'gains'} about {amount} in {fit.sample.scales.outcome}"
    )
    return [("A shorter rule", f"{tree!r}\n  ({words} a person, by the scores that fitted it)")]


def _goal(scales: Scales) -> str:
    cost = scales.cost_column or (scales.cost and f"{scales.cost:g}")
    each = f"{cost} for each unit of {scales.treatment.name}"
    if scales.minimise:
        plus = f", plus {each}" if cost else ""
        return (
            f"minimises the mean of {scales.outcome}{plus} (lower is better, and a gain is a fall)"
        )
    net = f", net of {each}" if cost else ""
    return f"maximises the mean of {scales.outcome}{net} (higher is better)"


def _limits(scales: Scales, price: float) -> Lines:
    lines = []
    if levels := scales.treatment.only:
        lines.append(("Allowed", "only the doses " + ", ".join(map("{:g}".format, levels))))
    elif scales.allowed_doses:
        lines.append(("Allowed", "doses from {:g} to {:g}".format(*scales.allowed_doses)))
    if scales.budget is not None:
        more = f"one more unit would gain about {price:.2g} in {scales.outcome} (the shadow price)"
        binds = more if price else "it does not bind, so one more unit gains nothing"
        lines.append(
            ("Budget", f"mean {scales.treatment.name} of at most {scales.budget:g}; {binds}")
        )
    return lines


def _sampling(sample: Sample) -> Lines:
    scales, lines = sample.scales, []
    if scales.cluster:
        count = len(sample.by_cluster(sample.y))
        lines.append(
            ("Clusters", f"{count:,} of {scales.cluster}, kept whole in every split and interval")
        )
    if scales.weights:
        equal = effective_rows(sample, np.ones(sample.n))
        lines.append(
            ("Weights", f"{scales.weights}, under which the rows count as {equal:,.0f} equal ones")
        )
    return lines


def _value(fit: Any) -> Lines:
    evaluation, sample = fit.evaluation, fit.sample
    if evaluation is None:
        return [("Not estimated", "set evaluation_folds=3, which repeats the search three times")]
    lines = [(name.capitalize(), with_interval(fit, name)) for name in evaluation.table.index]
    if sample.scales.budget is not None or sample.scales.allowed_doses:
        lines.append(("The best constant dose", best_constant_words(sample.scales)))
    count, ks = len(evaluation.policies), ", ".join(str(rule.k) for rule in evaluation.policies)
    how = f"{count} folds, each scoring a rule chosen without it (their k: {ks})"
    if evaluation.window:
        how += f", at a window of {evaluation.window:.2g} of the range that the data chose"
    lines.append(("Measured on", how))
    if evaluation.sensitivities and evaluation.table.low.iloc[1] > 0:
        gain = sensitivity_table(evaluation, 0.0).iloc[0]
        words = (
            f"could erase the first gain by explaining {gain.robustness_value:.1%} (its "
            "robustness value) of what is left of both the outcome and the dose's weights; "
            f"{gain.to_blur:.1%} would bring zero into its interval"
        )
        lines.append(("An unmeasured confounder", words))
    return lines


def _search(fit: Any) -> Lines:
    choice, settings = fit.choice, fit.settings
    grid, policy, dose = choice.grid, choice.policy, choice.scores.scales.treatment
    width = f" ({number(policy.h * dose.width, dose.width)} in {dose.name})"
    if dose.transformed:
        width = ", on a transformed scale"
    cell = grid[(grid.h == policy.h) & (grid.k == policy.k)].iloc[0]
    solver = f"{settings.solver}, effort {settings.effort:g}, seed {settings.seed}"
    spread, sign = choice.scores.y.std() or 1.0, choice.scores.scales.sign
    if "welfare_bound" in grid:
        solver += (
            f"; welfare {number(sign * cell.welfare, spread / 10)} in sample, with a proven "
            f"bound of {number(sign * cell.welfare_bound, spread / 10)}"
        )
    excluded = len(choice.cells) - len(grid)
    left_out = f"; {excluded} left out for VC > n h²" if excluded else ""
    tried = f", the best of {', '.join(fit.classes.index)}" if len(fit.classes) > 1 else ""
    lines = [
        ("Method", SEARCHES[fit.search] + fit.search_note),
        ("Chosen", f"k = {policy.k}, h = {policy.h:.3g} of the range{width}"),
        *choice.describe(settings).items(),
        ("Class", policy.policy_class.label() + tried),
        (
            "Grid",
            f"{len(grid)} cells, h from {grid.h.min():.3g} to {grid.h.max():.3g}, "
            f"k from {grid.k.min()} to {grid.k.max()}{left_out}",
        ),
        ("Solver", solver),
    ]
    if cell.bias_bound:
        source = "estimated" if choice.bias.estimated else "given"
        bound = number(cell.bias_bound, spread / 10)
        lines.append(("Bias bound", f"{bound} at this h, with r = {choice.bias.r} ({source})"))
    return lines


def _nuisances(fit: Any) -> Lines:
    choice, found = fit.choice, fit.diagnostics
    density = " / ".join(dict.fromkeys(choice.nuisances.density_models))
    outcome = " / ".join(dict.fromkeys(choice.nuisances.outcome_models))
    folds = len(np.unique(choice.nuisances.fold))
    if choice.divides_by_density:
        density += f"; mean(1/f) = {found.mean_inverse_density:.2f} (ideal: 1)"
    return [
        ("Propensity", density),
        ("Outcome model", f"{outcome}; R² out of fold = {found.outcome_r2:.2f}"),
        ("Cross-fitting", f"{folds} folds" if folds > 1 else "none is needed"),
        ("Floored densities", f"{found.floored_share:.1%}"),
        ("Effective sample size", f"{found.effective_n:,.0f} of {choice.scores.n:,} rows"),
    ]


def as_text(sections: list[Section]) -> str:
    lines = []
    for title, rows in sections:
        lines += ["", title]
        width = max(len(label) for label, _ in rows)
        for label, text in rows:
            parts = [part for line in text.splitlines() for part in _wrapped(line, 96 - width)]
            labels = [label, *[""] * len(parts)]
            lines += [f"  {each:<{width}}  {part}" for each, part in zip(labels, parts)]
    return "\n".join(lines[1:])


def _wrapped(line: str, width: int) -> list[str]:
    indent = len(line) - len(line.lstrip())
    return textwrap.wrap(line, width, subsequent_indent=" " * (indent + 4 if indent else 0))


def as_html(sections: list[Section]) -> str:
    left = "text-align:left;vertical-align:top;white-space:pre-wrap"
    rows = []
    for title, lines in sections:
        rows.append(f'<tr><th colspan="2" style="{left};font-size:1.15em">{title}</th></tr>')
        for label, text in lines:
            font = ";font-family:monospace" if "\n" in text else ""  # a table's columns line up
            rows.append(
                f'<tr><td style="{left};width:13em">{html.escape(label)}</td>'
                f'<td style="{left}{font}">{html.escape(text)}</td></tr>'
            )
    # The classes keep MathJax from reading a dollar sign in a column's name as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
