"""A rule that gives each person a dose, in the user's units."""

import warnings
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.rules.account import used_columns
from cpl_lib.rules.classes import CLASSES
from cpl_lib.rules.classes.base import Parameters, PolicyClass
from cpl_lib.rules.file import Fields, read_rule, write_rule
from cpl_lib.rules.ranges import range_warnings
from cpl_lib.rules.text import rule_text
from cpl_lib.support.arrays import Array
from cpl_lib.support.console import printable
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import (
    Axis,
    Condition,
    Region,
    Scales,
    as_frame,
)
from cpl_lib.tables.unit_limits import (
    LimitedRows,
    read_limits,
    require_some_dose,
    support_limits,
    tightened,
    within,
)


@dataclass(frozen=True, repr=False, eq=False)
class Policy:
    """A learned rule, which gives each unit a dose. It holds no rows of the data.

    You get one from `fit.policy` or `load_policy`. It prints as a tree, a table or a formula, which
    gives the doses of `predict` up to rounding. If the exact formula would be hard to read,
    the printed rule is a summary, and says so. `text()` always gives the complete rule.

    Attributes
    ----------
    policy_class : PolicyClass
        The class that the rule belongs to.
    parameters : dict of arrays
        The rule's parameters, in the form that its class defines.
    h : float
        The bandwidth at which it was learned, as a share of the range of doses.
    k : int
        Its complexity.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> policy = fit.policy
    >>> policy.predict(data.head(3)).shape
    (3,)
    >>> whole_rule = policy.text()
    """

    policy_class: PolicyClass
    parameters: Parameters
    scales: Scales
    h: float
    k: int
    stretch: float = 1.0  # multiplies each dose's excess over the least, to spend a budget exactly

    def unit_doses(self, x: Array) -> Array:
        """π(x), with both x and the dose on [0, 1]. It ignores any columns of limits."""
        doses = self.limited(self.policy_class.doses(self.parameters, x))
        return within(doses, support_limits(x, self.scales), self.scales.treatment)

    def doses_on(self, rows: LimitedRows) -> Array:
        """The dose on [0, 1] for each row of a sample, within that row's own limits."""
        return within(self.unit_doses(rows.x), rows.limits, self.scales.treatment)

    def limited(self, doses: Array) -> Array:
        """The class's doses, kept to the range, the budget and the allowed stretches."""
        dose, doses = self.scales.treatment, np.clip(doses, 0, 1)
        if self.stretch != 1:
            given = dose.least + self.stretch * np.maximum(dose.from_unit(doses) - dose.least, 0)
            doses = np.clip(dose.to_unit(given), 0, 1)
        return dose.nearest_allowed(doses, unit=True)

    def predict(self, data: pd.DataFrame) -> Array:
        """The dose for each row of a table.

        Parameters
        ----------
        data : DataFrame
            A table with the rule's covariates, which are matched by name. A value outside the
            fitted range counts as the nearest end of it. If `allowed_doses` named a column, the
            table needs that too.

        Returns
        -------
        numpy.ndarray
            One dose for each row, in the treatment's units.
        """
        dose = self.scales.treatment
        x = self.scales.encode(data)
        own_limits = read_limits(as_frame(data), self.scales)
        require_some_dose(own_limits, self.scales)
        for words in range_warnings(as_frame(data), self.scales, used_columns(self)):
            warnings.warn(words, stacklevel=2)

        doses = dose.from_unit(self.unit_doses(x))
        doses = dose.nearest_allowed(np.minimum(doses, dose.high))
        # The limits are applied in the treatment's units, so that rounding cannot break them.
        for limits in (support_limits(x, self.scales), own_limits):
            if limits is not None:
                doses = np.clip(doses, *tightened(limits, dose).T)
        return doses

    def save(self, path: str | Path, note: str = "") -> None:
        """Write the rule to a JSON file, which `load_policy` reads.

        Parameters
        ----------
        path : str or Path
            Where to write it. An existing file is replaced.
        note : str, optional
            Any text to keep with the rule.
        """
        save_policy(self, path, note)

    def text(self) -> str:
        """The complete rule in words, even where printing the rule gives only a summary."""
        return printable(rule_text(self, whole=True))

    def __repr__(self) -> str:
        return printable(rule_text(self))


def save_policy(policy: Policy, path: str | Path, note: str = "") -> None:
    rules: Any = policy.policy_class
    if type(rules) not in CLASSES.values():
        raise InputError(
            f"A rule of your own class, {type(rules).__name__}, cannot be saved: a saved rule "
            "holds no code, so it can name only the built-in classes. Save the doses from predict, "
            "or keep the script that learns the rule. With the same seed it gives the same rule."
        )
    fields = {
        "note": note,
        "rule": policy.text().splitlines(),
        "class": type(rules).__name__,
        "options": asdict(rules),
        "h": policy.h,
        "k": policy.k,
        "stretch": policy.stretch,
        "scales": asdict(policy.scales),
        "parameters": {name: np.asarray(v).tolist() for name, v in policy.parameters.items()},
    }
    write_rule(path, fields)


def load_policy(path: str | Path) -> Policy:
    """Read a rule that `save` wrote, under this release or an earlier one.

    Parameters
    ----------
    path : str or Path
        The JSON file.

    Returns
    -------
    Policy
        The rule. It predicts exactly what the original did.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> fit.save("rule.json")
    >>> bool((cpl.load_policy("rule.json").predict(data) == fit.predict(data)).all())
    True
    """
    return read_rule(path, _rebuild)


def _rebuild(fields: Fields) -> Policy:
    def axis(saved: Fields) -> Axis:
        lists = {name: tuple(saved.get(name, ())) for name in ("levels", "bend", "seen")}
        allowed = tuple(map(tuple, saved.get("allowed", ())))  # version 1 has neither
        return Axis(**{**saved, **lists, "allowed": allowed})

    def region(saved: Fields) -> Region:
        conditions = tuple(Condition(*each) for each in saved["conditions"])
        return Region(conditions, saved["low"], saved["high"])

    saved = fields["scales"]
    limits = saved.get("allowed_doses")
    rebuilt = {
        "treatment": axis(saved["treatment"]),
        "covariates": tuple(map(axis, saved["covariates"])),
        "allowed_doses": limits and tuple(limits),
        # Versions 1 to 3 have none of the rest.
        "limit_columns": tuple(saved.get("limit_columns", (None, None))),
        "limit_numbers": tuple(saved.get("limit_numbers", (None, None))),
        "support": tuple(map(region, saved.get("support", ()))),
        "fills": tuple(map(tuple, saved.get("fills", ()))),
        # Version 4 lacks these too.
        "outcome_coding": tuple(map(tuple, saved.get("outcome_coding", ()))),
        "variable_labels": tuple(map(tuple, saved.get("variable_labels", ()))),
    }
    scales = Scales(**saved | rebuilt)
    parameters = {name: np.array(v, dtype=float) for name, v in fields["parameters"].items()}
    rules = CLASSES[fields["class"]](**fields["options"])
    policy = Policy(rules, parameters, scales, fields["h"], fields["k"], fields.get("stretch", 1.0))
    _try_out(policy)
    return policy


def _try_out(policy: Policy) -> None:
    """Use a rule once, so that one whose parts do not fit together fails now and not later."""
    scales = policy.scales
    for axis in (scales.treatment, *scales.covariates):
        if not 0 < axis.width < np.inf:
            raise ValueError(f"{axis.name} has no range")
    if not all(np.isfinite(values).all() for values in policy.parameters.values()):
        raise ValueError("a parameter is not a number")

    units = {
        axis.name: [axis.labels[0], axis.labels[-1]] if axis.labels else [axis.low, axis.high]
        for axis in scales.given_covariates
    }
    if len(scales.limit_columns) != 2 or np.array(scales.common_limits, float).shape != (2,):
        raise ValueError("its limits are not pairs")
    with warnings.catch_warnings(action="ignore"):
        without_own_limits = replace(policy, scales=replace(scales, limit_columns=(None, None)))
        doses = without_own_limits.predict(pd.DataFrame(units))
        repr(policy)
    if not np.isfinite(doses).all():
        raise ValueError("its doses are not numbers")
