"""Packages that import their contents on first use, so that the command starts at once."""

import ast
import inspect
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(package: str) -> tuple[Any, Any, list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`.

    It exports what it imports under `if TYPE_CHECKING:`, and its submodules are attributes too.
    """
    module, homes = sys.modules[package], dict[str, str]()
    for block in ast.parse(inspect.getsource(module)).body:
        for line in block.body if isinstance(block, ast.If) else ():
            if isinstance(line, ast.ImportFrom):
                homes |= {each.name: str(line.module) for each in line.names}

    def find(name: str) -> Any:
        if homes.get(name, package) != package:
            return vars(module).setdefault(name, getattr(import_module(homes[name]), name))
        return submodule(package, name)

    return find, lambda: sorted({*vars(module), *homes}), sorted(homes)


def submodule(package: str, name: str) -> Any:
    if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
