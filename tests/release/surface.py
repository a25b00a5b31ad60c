"""A release's public surface: recording it, and finding what today's code breaks of it.

In a checkout of a release, `python tests/release/surface.py > tests/release/COMMIT.json`.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import pkgutil
import re
import typing
from pathlib import Path

import cpl_lib as cpl
from cpl_lib.app import cli, runner
from cpl_lib.app.chapters import EVERY

REQUIRED, UNREADABLE = "", "..."  # in place of a default's text
INSIDES = {"Choice", "Evaluation", "Settings"}  # of a fit: only what the notebooks read is held
RECORDS = [path for path in sorted(Path(__file__).parent.glob("*.json")) if path.stat().st_size]
RELEASES = {path.stem: json.loads(path.read_bytes()) for path in RECORDS}
KINDS = {"KEYWORD_ONLY": "keyword ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}


def arguments(function):
    """Each argument's default as text, by its name, which is marked unless it is positional."""

    def text(default):
        if default is inspect.Parameter.empty:
            return REQUIRED
        try:
            return repr(ast.literal_eval(repr(default)))
        except (ValueError, SyntaxError):
            return UNREADABLE

    found = inspect.signature(function).parameters.values()
    return {KINDS.get(each.kind.name, "") + each.name: text(each.default) for each in found}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("cpl_lib")


def members(kind):
    fields = [each.name for each in dataclasses.fields(kind)] if is_record(kind) else []
    defined = [name for base in kind.__mro__ if is_ours(base) for name in vars(base)]
    return sorted({name for name in fields + defined if name[0] != "_" and "_request" not in name})


def is_record(kind):
    return inspect.isclass(kind) and dataclasses.is_dataclass(kind)


def describe(name):
    """The arguments of `module:name` or `module:Class.member`; None if it takes none."""
    owner, _, member = name.rpartition(".")
    if ":" in owner and member in members(kind := pkgutil.resolve_name(owner)):
        thing = getattr(kind, member, None)
    else:
        thing = pkgutil.resolve_name(name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return None
    return arguments(thing) if callable(thing) and is_ours(thing) else None


def code_of(notebook):
    """Its code cells, and the solutions of its exercises."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            yield cell.source
        else:
            yield from re.findall(r"```python\n(.*?)```", cell.source, re.DOTALL)


def names_used(notebook):
    """What it imports from the library, and the first name past the modules of each chain."""
    nodes, imported = list(ast.walk(ast.parse("\n".join(code_of(notebook))))), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            for each in node.names:
                name = each.name if each.asname else each.name.partition(".")[0]
                imported[each.asname or name] = name
        elif isinstance(node, ast.ImportFrom):
            imported |= {e.asname or e.name: f"{node.module}.{e.name}" for e in node.names}
    dotted = [ast.unparse(node).split(".") for node in nodes if isinstance(node, ast.Attribute)]
    chains = [parts for parts in dotted if all(map(str.isidentifier, parts))]
    for first, *rest in [*chains, *([name] for name in imported)]:
        if imported.get(first, "").partition(".")[0] == "cpl_lib":
            yield from past_modules([*imported[first].split("."), *rest])


def past_modules(chain):
    """`cpl_lib.practice.x.y` gives `cpl_lib.practice:x`, and a chain of modules nothing."""
    for at in range(1, len(chain)):
        if not inspect.ismodule(pkgutil.resolve_name(".".join(chain[: at + 1]))):
            return [f"{'.'.join(chain[:at])}:{chain[at]}"]
    return []


def exports(modules):
    """What the library and each of its packages list in `__all__`."""
    for name in ["cpl_lib", *modules]:
        for each in getattr(pkgutil.resolve_name(name), "__all__", ()):
            yield from past_modules([*name.split("."), each])


def with_members(names):
    """The names, with the members of their classes and of every record that they take or return."""
    things = {name: pkgutil.resolve_name(name) for name in names}
    classes = {thing: name for name, thing in things.items() if inspect.isclass(thing)}
    waiting = [each for each in things.values() if callable(each) and is_ours(each)]
    while waiting:
        for hint in typing.get_type_hints(waiting.pop()).values():
            for kind in filter(is_record, [hint, *typing.get_args(hint)]):
                if kind not in classes and kind.__name__ not in INSIDES:
                    classes[kind] = f"{kind.__module__}:{kind.__name__}"
                    waiting.append(kind)
    reached = {f"{name}.{member}" for kind, name in classes.items() for member in members(kind)}
    return sorted({*names, *reached})


def settings():
    """The further keywords of learn_policy."""
    found = arguments(typing.get_type_hints(cpl.PolicyFit)["settings"])
    return {f"keyword {name}": default for name, default in found.items()}


def flags():
    actions = cli.parser()._actions
    (commands,) = (each for each in actions if isinstance(each, argparse._SubParsersAction))
    return {
        f"cpl {command} {flag}": {
            "values": each.nargs,
            "type": getattr(each.type, "__name__", None),
            "required": each.required,
            "choices": each.choices and list(each.choices),
            # These two follow the folder and the size of the stored study.
            "default": None if each.dest in ("out", "repetitions") else each.default,
        }
        for command, parser in commands.choices.items()
        for each in parser._actions
        for flag in each.option_strings or [each.dest]
    }


def parameters(name):
    cells = runner.source(name).cells
    (cell,) = (each for each in cells if "parameters" in each.metadata.get("tags", []))
    lines = ast.parse(cell.source).body
    return {f"keyword {line.targets[0].id}": ast.unparse(line.value) for line in lines}


def record():
    used = {name for notebook in EVERY for name in names_used(runner.source(notebook))}
    found = pkgutil.walk_packages(cpl.__path__, "cpl_lib.")
    modules = [each.name for each in found if "__main__" not in each.name]
    names = with_members(sorted({*used, *exports(modules)}))
    return {
        "modules": dict.fromkeys(modules),
        "names": {name: describe(name) for name in names},
        "settings": {"learn_policy": settings()},
        "flags": flags(),
        "notebooks": {name: parameters(name) for name in EVERY},
    }


def broken_calls(before, now):
    """Why a call that suited the arguments `before` might fail, or mean something else, `now`."""
    if before is None or now is None:
        return [] if before is None else ["can no longer be called"]
    by_name = {name.removeprefix("keyword "): default for name, default in now.items()}
    old = {name.removeprefix("keyword "): default for name, default in before.items()}
    said = [f"has lost {name}" for name in old if name not in by_name]
    for name, default in by_name.items():
        if name in old and old[name] not in (REQUIRED, default):
            said.append(f"has {name}={default}, which was {old[name]}")
        elif name not in old and default == REQUIRED and name[0] != "*":
            said.append(f"now needs {name}")
    positional = [name for name in before if name.isidentifier()]
    if list(now)[: len(positional)] != positional:
        said.append("takes its arguments in another order")
    return said


def broken_flag(before, now):
    said = [f"has lost {each}" for each in before["choices"] or [] if not accepts(now, each)]
    if now["required"] and not before["required"]:
        said.append("is now required")
    same = ("values", "type", "default")
    return said + [f"has another {key}" for key in same if now[key] != before[key]]


def accepts(flag, value):
    return flag["choices"] is None or value in flag["choices"]


def breaks(release):
    """Each way in which today's code fails a program that was written against the release."""
    today = flags()
    checks = {
        "modules": lambda name, _: __import__(name) and [],
        "names": lambda name, before: broken_calls(before, describe(name)),
        "settings": lambda _, before: broken_calls(before, settings()),
        "flags": lambda name, before: broken_flag(before, today[name]),
        "notebooks": lambda name, before: broken_calls(before, parameters(name)),
    }
    for kind, check in checks.items():
        for name, before in release[kind].items():
            try:
                yield from (f"{name} {words}" for words in check(name, before))
            except (ImportError, AttributeError, KeyError, FileNotFoundError):
                yield f"{name} is gone"
    commands = {name.rpartition(" ")[0] for name in release["flags"]}
    for name, flag in today.items():
        is_new = name not in release["flags"] and name.rpartition(" ")[0] in commands
        if is_new and flag["required"]:
            yield f"{name} is new and required"


if __name__ == "__main__":
    sections = (
        f'"{kind}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(v)}" for name, v in entries.items())
        + "\n}"
        for kind, entries in record().items()
    )
    print("{" + ",\n".join(sections) + "}")
