"""What notebook 10 needs beyond the library: a file's notes, classes by name, and results."""

import html
import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, display

from cpl_lib.app import dose_files, doses, outputs
from cpl_lib.app.notebook import Run, say
from cpl_lib.practice.inference.design_checks import one_sided_p_value
from cpl_lib.practice.inference.value import ROWS
from cpl_lib.results.caveats import with_interval
from cpl_lib.results.fit import PolicyFit
from cpl_lib.results.layout import Line, Section, as_html
from cpl_lib.results.question_plots import leading, plot_frontier, plot_groups
from cpl_lib.rules.classes import CLASSES
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.classes.wording import number
from cpl_lib.rules.text import is_summary, rule_parts
from cpl_lib.support.errors import InputError, require_choice, require_names
from cpl_lib.tables.columns import VARIABLE_LABELS, find_column
from cpl_lib.tables.reading.files import NOTES, ReadingWarning, read_table
from cpl_lib.tables.reading.numbering import numbered, row_numbers
from cpl_lib.tables.sample import as_list
from cpl_lib.tables.spellings import SpellingWarning

CLEAR, BORDERLINE = 0.01, 0.10  # the p-values below which the evidence for a gain is called so
TEST_LEVEL = 0.05
BALANCED = 0.1  # a common threshold for a correlation with the dose
MOST_BALANCE_ROWS = 12
STATUS_QUO, BEST_CONSTANT = ROWS[1:]


def read(file: str | Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """read_table, with its notes shown in the report, and in the terminal of `cpl learn`."""
    warnings.simplefilter("ignore", SpellingWarning)  # the fit reports them, once
    with warnings.catch_warnings(action="ignore", category=ReadingWarning):
        data = read_table(file, **options)
    for note in data.attrs.get(NOTES, []):
        _notice(note)
    _tell(data.attrs.get(NOTES, []))
    return numbered(data)


def _notice(words: str) -> None:
    display(HTML(f'<p class="notice">{html.escape(words)}</p>'))


def _tell(notes: Iterable[str]) -> None:
    for note in notes if "CPL_COMMAND" in os.environ else ():
        print(f"Note: {note}", file=sys.stderr, flush=True)


def make_class(name: str, options: Mapping[str, Any]) -> PolicyClass:
    require_choice("policy_class", name, CLASSES)
    kind: Any = CLASSES[name]
    require_names(f"{name} option", options, [each.name for each in fields(kind)])
    return kind(**options)


def make_classes(
    names: str | Sequence[str] | None, options: Mapping[str, Any]
) -> list[PolicyClass] | None:
    """None leaves the classes to learn_policy. Options with no name are Separable's."""
    if names is None and not options:
        return None
    return [make_class(name, options) for name in as_list(names or "Separable")]


def show_exact_rule(fit: PolicyFit) -> None:
    """Shows the whole rule, if the printed one only summarises it."""
    if not is_summary(fit.policy):
        return
    say("""The line "Rule" above only summarises the rule. The doses in `doses.csv` come from
        the exact rule below.""")
    line = Line("Rule", rule_parts(fit.policy, whole=True))
    display(HTML(as_html([Section("The exact rule", [line])])))


def gain_formulas(fit: PolicyFit) -> str:
    """Markdown that defines the two gains, for an outcome that is maximised or minimised."""
    direction = "The outcome is maximised here."
    formulas = [r"W(\pi) - W_0", r"W(\pi) - \max_t W(t)"]
    if fit.sample.scales.minimise:
        direction = "The outcome is minimised here."
        formulas = [r"W_0 - W(\pi)", r"\min_t W(t) - W(\pi)"]
    paragraphs = [
        f"{direction} The *{STATUS_QUO}* is",
        f"$$\n{formulas[0]},\n$$",
        f"and the *{BEST_CONSTANT}* is",
        f"$$\n{formulas[1]}.\n$$",
    ]
    return "\n\n".join(paragraphs)


def key_to_curves(fit: PolicyFit) -> str:
    """Markdown that explains the dots and the dotted lines of `plot_curves`."""
    best = "lowest" if fit.sample.scales.minimise else "highest"
    if fit.sample.scales.treatment.only:
        return (
            f"The best dose is the level with the {best} prediction. The dotted line only joins "
            "the levels. A level has no blue dot if few similar units received a dose near it. "
            "The prediction there is an extrapolation."
        )
    return (
        f"The best dose is at the {best} point of the curve. The curve is dotted where few similar "
        "units received the dose. The prediction there is an extrapolation."
    )


def reading_of(fit: PolicyFit) -> str:
    """Markdown that gives each gain of `fit.value`, and says how strong the evidence for it is."""
    if fit.evaluation is None:
        return "The gains were not estimated, because `evaluation_folds` is 0."
    gains = {str(name): with_interval(fit, str(name)) for name in fit.value.index[1:]}
    paragraphs = [
        f"The estimated {name} is {shown}. {_verdict(fit.value.loc[name], name)}"
        for name, shown in gains.items()
    ]
    if fit.sample.scales.minimise:  # `fit.value` has already reversed the sign of each gain
        paragraphs.insert(0, "Lower outcomes are better here, so a positive gain is a reduction.")
    if negative := [name for name, shown in gains.items() if shown.startswith("-")]:
        paragraphs.append(_why_negative(fit, negative))
    return "\n\n".join(paragraphs)


def _verdict(gain: Any, name: str) -> str:
    baseline, p = name.removeprefix("gain over "), _p_value(gain)
    claim = f"the rule does {'better' if gain.estimate > 0 else 'worse'} than {baseline}"
    if p < CLEAR:
        return f"This is **clear evidence** that {claim} (p < {CLEAR:.2f})."
    if p < BORDERLINE:
        excludes = gain.low > 0 or gain.high < 0
        return (
            f"This is **borderline evidence** that {claim} (p is between {CLEAR:.2f} and "
            f"{BORDERLINE:.2f}). The interval only just {'excludes' if excludes else 'contains'} "
            "zero, and another random split of the rows could change that."
        )
    return (
        f"The data give **no evidence** that the rule does better or worse than {baseline} "
        f"(p ≥ {BORDERLINE:.2f}). They do not rule out any gain or loss inside the interval."
    )


def _p_value(gain: Any) -> float:
    """Two-sided, for a gain of zero, from the same t distribution as the 95% interval."""
    if gain.se == 0:
        return float(gain.estimate == 0)
    one_sided = one_sided_p_value(gain)
    return 2 * min(one_sided, 1 - one_sided)


def _why_negative(fit: PolicyFit, names: Sequence[str]) -> str:
    scales = fit.sample.scales
    sentences = [
        "**Why a gain can be negative.** Each row is evaluated under a rule that was learned from "
        "other rows. That rule partly fits their noise, so it can do worse than a constant dose or "
        "the status quo. The estimate also has sampling error of its own."
    ]
    limited = scales.budget is not None or scales.allowed_doses or scales.treatment.only
    if STATUS_QUO in names and limited:
        sentences.append(
            "The rule must also respect your budget or limits on the dose, and the status quo "
            "need not."
        )
    if BEST_CONSTANT in names:
        sentences.append(
            "We compare the rule with an estimate of the best constant dose, which may be worse "
            "than the true best. That would overstate the gain, so we subtract a bias correction."
        )
    if BEST_CONSTANT in names and np.ptp(fit.policy.doses_on(fit.sample)) == 0:
        sentences.append(
            "Here the learned rule is itself a constant dose, so at best it can equal the best "
            "constant dose."
        )
    return " ".join(sentences)


def tailoring_of(fit: PolicyFit) -> str:
    """Markdown that gives the result of `fit.tailoring_test()`, and what may be concluded."""
    if fit.evaluation is None:
        return reading_of(fit)
    test = fit.tailoring_test()
    scale = (fit.sample.y.std() or 1.0) / 2
    p_value = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    result = (
        f"The held-out gain from tailoring is {number(test.estimate, scale)}, with a standard "
        f"error of {number(test.se, scale)} ({p_value}, one-sided)."
    )
    is_tailored = any(np.ptp(rule.unit_doses(fit.sample.x)) > 0 for rule in fit.evaluation.policies)
    claim = "the best dose varies with the covariates"
    if fit.sample.scales.budget is not None:
        claim = "the budget is best spent on doses that vary with the covariates"
    if not is_tailored:
        lead = "Every fold's rule is a constant dose, so"
    elif test.p_value < TEST_LEVEL:
        return f"{result} At the 5% level, **{claim}**."
    else:
        lead = f"{result} At the 5% level,"
    largest = fit.value.high[BEST_CONSTANT]
    bound = (
        "rules out any gain" if largest <= 0 else f"rules out gains above {number(largest, scale)}"
    )
    return (
        f"{lead} there is **no evidence** that {claim}. For this rule, the 95% "
        f"interval in the summary {bound} over the best constant dose. A rule that was learned "
        "from more data could still gain more."
    )


def show_balance(run: Run, fit: PolicyFit) -> None:
    """Saves the whole of `fit.balance()`, and shows the columns that are least balanced."""
    table = fit.balance()
    as_text = [f"'{name}" if dose_files.is_formula(name) else name for name in table.index]
    run.save(table.set_axis(as_text).rename_axis("column"), "balance.csv", index=True)
    worst_first = table.abs().max(axis=1).to_numpy().argsort(kind="stable")[::-1]
    worst = table.iloc[worst_first[:MOST_BALANCE_ROWS]].map("{:.2f}".format)
    labels = {} if fit.people is None else fit.people.attrs.get(VARIABLE_LABELS, {})
    with pd.option_context("display.html.use_mathjax", False):  # a name is never mathematics
        display(worst.rename(index={name: f"{label} ({name})" for name, label in labels.items()}))
    shown = f"The table shows the {MOST_BALANCE_ROWS} with the largest correlations. "
    before, after = (table.abs() > BALANCED).sum()
    say(f"""Of the {len(table)} columns, the number with a correlation above {BALANCED} in absolute
        value is {before} before weighting, and {after} after it.
        {shown if len(table) > MOST_BALANCE_ROWS else ""}The file `balance.csv` has them all.""")


def show_groups(run: Run, fit: PolicyFit) -> None:
    """Plots the gain by group, for the two covariates on which the rule depends most."""
    if fit.evaluation is None:
        return say(reading_of(fit))
    for name in leading(fit)[:2]:
        try:
            figure = plot_groups(fit, name)
        except InputError as error:  # too many labels
            _notice(str(error))
        else:
            run.show(figure, alt="Each group's gain, with its 95% interval, and its mean dose.")


def show_frontier(run: Run, fit: PolicyFit) -> None:
    """Plots the gain at the fit's budget B, and at B ± (B - the smallest allowed dose) / 2."""
    budget, least = fit.sample.scales.budget, fit.sample.scales.treatment.least
    if budget is None:
        return say("""This section applies only if you set `budget`, a cap on the mean dose. It
            plots the estimated gain at several budgets.""")
    if fit.evaluation is None:
        return say(reading_of(fit))
    budgets = sorted({budget + share * (budget - least) for share in (-0.5, 0, 0.5)})
    alt = "The gain under each budget, and that of one dose for all at the same spend."
    run.show(plot_frontier(fit, budgets), alt=alt)
    display(fit.frontier(budgets).rename(index="{:.4g}".format).apply(_rounded))
    say("""Each blue point is the estimated gain over the status quo of a rule that was learned
        under one of the budgets. The orange line is the gain from giving every unit the same dose.
        The vertical distance between them estimates what tailoring the dose adds at the same mean
        dose. If two points coincide, their budgets do not bind. The table lists the blue points:
        the rule's mean dose, and its gain with a standard error and a 95% interval.""")


def _rounded(column: pd.Series) -> pd.Series:
    return column.map(lambda each: number(each, column.abs().max() or 1.0))


def write_doses(fit: PolicyFit, data: pd.DataFrame, id_column: str | None, path: Path) -> None:
    """A dose for each row that has the rule's covariates."""
    _tell(note for note in fit.sample.notes if note not in data.attrs.get(NOTES, []))
    found = doses.doses_for(fit.policy, data)
    ids = None if id_column is None else find_column(data, id_column)
    table = dose_files.dose_table(found, ids, row_numbers(data))
    outputs.write(path, dose_files.writer_of(path)(table))
