"""Reading a notebook's parameters cells."""

import ast
from pathlib import Path
from typing import Any


def assigned_names(source: str) -> list[str]:
    """The variables that a parameters cell sets."""
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def parameters_used(notebook: Path) -> dict[str, Any]:
    """The notebook's defaults, overridden by what papermill injected."""
    import nbformat  # slow to import, and every notebook imports this module

    used = {}
    for cell in nbformat.read(notebook, as_version=4).cells:
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", [])):
            for line in ast.parse(cell.source).body:
                if isinstance(line, ast.Assign):
                    used[ast.unparse(line.targets[0])] = ast.literal_eval(
                        _Named().visit(line.value)
                    )
    return used


class _Named(ast.NodeTransformer):
    """Papermill writes infinity as float('inf'). JSON has no such number, so it becomes a word."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        return node.args[0] if ast.unparse(node.func) == "float" else node
