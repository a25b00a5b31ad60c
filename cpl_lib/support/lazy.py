"""Packages that import their contents on first use, so that the command starts at once."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(package: str, *homes: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`.

    Its submodules are attributes. Any other name in its `__all__` comes from the first of the
    submodules `homes` that has it.
    """
    known = vars(sys.modules[package])

    def find(name: str) -> Any:
        if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        for home in homes if name in known.get("__all__", ()) else ():
            if hasattr(module := import_module(f"{package}.{home}"), name):
                return known.setdefault(name, getattr(module, name))
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*known, *known.get("__all__", ())})
