"""Checks what a notebook's text claims, against the variables that the notebook leaves behind.

tests/lessons/ has a file for each notebook. Each public function in it asserts one lesson, and its
parameters name the notebook's variables that it needs. test_notebooks.py calls these functions in
the notebook's own kernel, after its last cell.
"""

import ast
import inspect
import runpy
from pathlib import Path

from nbformat import v4

LESSONS = Path(__file__).with_name("lessons")


def lessons_of(notebook):
    body = ast.parse((LESSONS / f"{notebook}.py").read_text("utf-8")).body
    functions = [each.name for each in body if isinstance(each, ast.FunctionDef)]
    return [name for name in functions if not name.startswith("_")]


def check(notebook, lesson, variables):
    function = runpy.run_path(str(LESSONS / f"{notebook}.py"))[lesson]
    function(**{name: variables[name] for name in inspect.signature(function).parameters})


def as_cells(notebook):
    """A code cell for each lesson, so that a failure names the lesson."""
    load = f"__import__('runpy').run_path({__file__!r})"
    return [
        v4.new_code_cell(f"{load}['check']({notebook!r}, {lesson!r}, globals())")
        for lesson in lessons_of(notebook)
    ]
