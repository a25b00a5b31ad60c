"""Which code is the core, and a digest of the code that a piece of work depends on."""

import ast
import functools
import hashlib
import io
import pickle
from importlib.metadata import version
from types import FunctionType
from typing import Any

import numpy as np

from cpl_lib.support.places import PACKAGE

CORE = ("support", "tables", "rules", "method", "replication")
TOOLKIT_WITHIN_CORE = ("tables.reading", "replication.jobcorps")
NUMERICAL_PACKAGES = ("numpy", "pandas", "scipy", "numba", "scikit-learn", "statsmodels", "lpcde")
# Read on import: after a later edit, the files are no longer the code that is running.
SOURCES = {
    ".".join(["cpl_lib", *path.relative_to(PACKAGE).with_suffix("").parts]): path.read_bytes()
    for path in sorted(PACKAGE.rglob("*.py"))
}


def is_core(module: str) -> bool:
    """Whether a module, such as "cpl_lib.method.bias", belongs to the core."""

    def within(names: tuple[str, ...]) -> bool:
        return any(f"{module}.".startswith(f"cpl_lib.{name}.") for name in names)

    return within(CORE) and not within(TOOLKIT_WITHIN_CORE)


def uses_toolkit(thing: Any) -> bool:
    """Whether an object, or anything that it holds, is defined in the toolkit."""
    modules = set[str]()

    class Visitor(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, type | FunctionType):
                modules.add(part.__module__)
                return "code"
            return "data" if isinstance(part, np.ndarray) and not part.dtype.hasobject else None

    Visitor(io.BytesIO()).dump(thing)
    return any(name.startswith("cpl_lib.") and not is_core(name) for name in modules)


@functools.cache
def code_digest(toolkit: bool = True) -> str:
    """Changes with any upgrade or edit that could move a number: of the core, or of all the code.

    Comments, docstrings and layout do not count.
    """
    parts = [version(name) for name in NUMERICAL_PACKAGES]
    for module, source in SOURCES.items():
        if toolkit or is_core(module):
            parts += [module, _without_prose(source)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _without_prose(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return ast.dump(tree)
