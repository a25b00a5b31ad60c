"""The names of a notebook's parameters."""

import ast

from IPython import get_ipython

from cpl_lib.support.errors import require_names


def assigned_names(source: str) -> list[str]:
    """The variables that a parameters cell sets."""
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def refuse_misspelled_parameters() -> None:
    """Papermill only warns of them. It puts its own cell right after the notebook's."""
    shell = get_ipython()
    history = shell.user_ns.get("In", []) if shell else []
    for declared, injected in zip(history, history[1:]):
        if injected.startswith("# Parameters\n"):
            require_names("parameter", assigned_names(injected), assigned_names(declared))
            return
