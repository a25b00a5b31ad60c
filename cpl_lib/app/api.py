"""The book's API reference: a page for each public name, which Sphinx fills from its docstring."""

import inspect
import pkgutil
from typing import Any

INDEX = "api/index.md"
# The public names within cpl_lib, under the headings of the index.
GROUPS = {
    "Learning and evaluating a rule": [
        "learn_policy",
        "PolicyFit",
        "evaluate_policy",
        "Policy",
        "load_policy",
        "read_table",
        "InputError",
    ],
    "Plots": [
        "plot_policy",
        "plot_stability",
        "plot_grid",
        "plot_dose_response",
        "plot_overlap",
        "plot_groups",
        "plot_curves",
        "plot_frontier",
    ],
    "Classes of rules": [
        "Separable",
        "SingleIndex",
        "PiecewiseLinear",
        "NeuralNet",
        "Additive",
        "Interacting",
        "Tree",
        "Switching",
    ],
    "The paper's nuisance models": [
        "NeighbourDensity",
        "LocalPolynomialDensity",
        "LinearOutcome",
        "PartitionedOutcome",
    ],
    "Extending the package": [
        "Kernel",
        "PolicyClass",
        "simulation.Design",
        "simulation.run_design",
        "simulation.coverage",
    ],
}
NAMES = [name for names in GROUPS.values() for name in names]
# The members that a class's page shows. An empty list means all that have a docstring.
MEMBERS = {
    "PolicyFit": [],
    "Policy": ["predict", "save", "text"],
    "PolicyClass": ["bounds", "rule", "vc_bound"],
    "simulation.Design": ["draw"],
}
NOT_CONSTRUCTED = ["PolicyFit", "Policy", "InputError"]  # users get these from the library
EARLIER_NAMES = ["budget_price"]  # docs/reference.md lists these

INTRODUCTION = """# API reference

Each page here is generated from a docstring, so `help(cpl.learn_policy)` shows the same text. The
examples are run by the project's tests. For commands, environment variables and the notebooks'
parameters, see [the reference](../docs/reference.md).
"""


def public_object(name: str) -> Any:
    return pkgutil.resolve_name(f"cpl_lib:{name}")


def sources() -> dict[str, bytes]:
    """The index and the pages, by their paths in the book."""
    pages = {f"api/{name}.rst": _page(name) for name in NAMES}
    return {path: text.encode() for path, text in (pages | {INDEX: _index()}).items()}


def _page(name: str) -> str:
    module, _, short_name = f"cpl_lib.{name}".rpartition(".")
    kind = "autoclass" if inspect.isclass(public_object(name)) else "autofunction"
    signature = "()" if name in NOT_CONSTRUCTED else ""
    lines = [name, "=" * len(name), "", f".. {kind}:: {module}::{short_name}{signature}"]
    if name in MEMBERS:
        lines.append(f"   :members: {', '.join(MEMBERS[name])}")
        lines.append(f"   :exclude-members: {', '.join(EARLIER_NAMES)}")
    return "\n".join(lines) + "\n"


def _index() -> str:
    blocks = [INTRODUCTION]
    for heading, names in GROUPS.items():
        rows = [f"| [`{name}`]({name}.rst) | {_first_line(name)} |" for name in names]
        table = "\n".join(["| Name | What it is |", "|---|---|", *rows])
        blocks.append(f"## {heading}\n\n{table}\n")
    blocks.append("\n".join(["```{toctree}", ":hidden:", *NAMES, "```"]))
    return "\n".join(blocks) + "\n"


def _first_line(name: str) -> str:
    return (inspect.getdoc(public_object(name)) or "").partition("\n")[0]
