"""The `cpl` command."""

import argparse
import ast
import os
import sys
from pathlib import Path
from typing import Any

from cpl_lib.app import places, study
from cpl_lib.app.replicate import replicate
from cpl_lib.app.runner import NotebookError
from cpl_lib.common import InputError


def parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add("--out", type=Path, metavar="DIR", help="where to write (default: output)")
    add("--quick", action="store_true", help="a small, fast run that gives no verdict")
    add("--data", metavar="DIR", help="a folder with the real data (or set CPL_DATA)")
    add("--offline", action="store_true", help="never download (or set CPL_OFFLINE=1)")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter, such as -p draws 20",
    )

    top = argparse.ArgumentParser(prog="cpl", description="Policy learning for continuous doses.")
    commands = top.add_subparsers(dest="command", required=True)
    add = commands.add_parser("replicate", parents=[shared], help="rebuild Section 6").add_argument
    add("--refresh", action="store_true", help="also rewrite the committed notebooks' outputs")
    add("--all", action="store_true", help="also run the tour and notebooks 08 to 10")

    add = commands.add_parser("simulate", help="rerun the Monte Carlo study").add_argument
    add("--out", type=Path, metavar="FILE", default=Path("simulation.csv"), help="the results")
    add("--repetitions", type=int, default=study.REPETITIONS, metavar="N")
    add("--seed", type=int, default=0)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return top


def _value(text: str) -> Any:
    """A Python literal where the text is one, and otherwise the text."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _run(arguments: argparse.Namespace) -> None:
    if arguments.command == "simulate":
        return study.write(
            arguments.out, arguments.repetitions, arguments.seed, arguments.scheduler
        )
    if arguments.data:
        os.environ["CPL_DATA"] = arguments.data
    if arguments.offline:
        os.environ["CPL_OFFLINE"] = "1"
    parameters = {name: _value(text) for name, text in arguments.parameter}
    if arguments.quick:
        parameters["quick"] = True
    replicate(parameters, arguments.out or places.output(), arguments.refresh)


def main(argv: list[str] | None = None) -> int:
    try:
        _run(parser().parse_args(argv))
    except (InputError, NotebookError, OSError) as error:
        print(f"cpl: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\ncpl: stopped. The same command resumes from the finished work.", file=sys.stderr)
        return 130
    return 0
