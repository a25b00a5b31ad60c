"""The `cpl` command.

Help and a mistyped flag must answer at once, even before anything is installed. So the parser
needs only the standard library, and each command imports the rest when it runs.
"""

import argparse
import ast
import io
import itertools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cpl_lib.app import interrupts, locks
from cpl_lib.support import places
from cpl_lib.support.errors import InputError, NotebookError, suggestion

POLICY_CLASSES = [
    "Separable",
    "SingleIndex",
    "PiecewiseLinear",
    "NeuralNet",
    "Additive",
    "Interacting",
    "Tree",
    "Switching",
]
READING = {
    "encoding": str,
    "delimiter": str,
    "decimal": str,
    "header_row": int,
    "sheet": str,
    "max_megabytes": float,
    "last_row": int,
    "dash": str,
    "text_columns": list,
    "number_columns": list,
}
FORMATS = "text, Excel, OpenDocument, Stata, SPSS, SAS, R or Parquet; it may be compressed"
PAIRS: dict[str, Any] = {
    "nargs": 2,
    "action": "append",
    "default": [],
    "metavar": ("NAME", "VALUE"),
}


class Parser(argparse.ArgumentParser):
    """Names the nearest flag, command or choice to one that is mistyped."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        if self.get_default("command"):  # before argparse misses the flag that was meant
            flags = [flag for flag in self._option_string_actions if flag.startswith("--")]
            for word in itertools.takewhile(lambda word: word != "--", words):
                flag = word.partition("=")[0]
                if flag.startswith("--") and " " not in flag and flag not in flags:
                    self.error(f"unrecognized arguments: {flag}. {suggestion(flag, flags)}")
        # With a space, argparse takes it for a value and not for a flag.
        words = [f" {word}" if word.lower() in ("-inf", "-infinity") else word for word in words]
        return super().parse_known_args(words, namespace)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            hint = suggestion(value, action.choices)
            raise argparse.ArgumentError(action, f"invalid choice: {value!r}. {hint}")


def parser() -> argparse.ArgumentParser:
    top = Parser(prog="cpl", description="Policy learning for continuous doses.")
    commands = top.add_subparsers(required=True)

    def command(
        name: str, run: Callable[..., None], purpose: str, out: Path, computes: bool = True
    ) -> Any:
        each = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        each.set_defaults(run=run, command=name, scheduler=None, writes_folder=not out.suffix)
        each.add_argument("--out", type=Path, default=out, help=f"where to write (default: {out})")
        each.add_argument(
            "--overwrite", action="store_true", help="replace even files that you made or edited"
        )
        if computes:
            each.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        return each.add_argument

    add = command("replicate", _replicate, "Rebuild the paper's Section 6.", places.output())
    add("--quick", action="store_true", help="a small, fast run that gives no verdict")
    add("--data", metavar="DIR", help="a folder with the real data (or set CPL_DATA)")
    add("--offline", action="store_true", help="never download (or set CPL_OFFLINE=1)")
    add("-p", "--parameter", **PAIRS, help="set a notebook parameter, as in -p draws 20")
    add("--all", action="store_true", help="also run notebooks 00, 05b, 05c and 08 to 12")
    add(
        "--from-scratch",
        action="store_true",
        help="first regenerate the stored studies that the report uses (slow; it resumes)",
    )
    add("--refresh", action="store_true", help="run all, and rewrite the committed notebooks")

    add = command("learn", _learn, "Learn a rule from your own file.", Path("output", "learn"))
    add("file", type=Path, help=FORMATS)
    add("--outcome", required=True, help="the column to maximise, or to --minimise")
    add("--treatment", required=True, help="the column of doses")
    add("--covariates", required=True, nargs="+", help="columns that the rule may use")
    add("--controls", nargs="+", default=[], help="columns that only de-confound")
    add("--cost", type=_number_or_name, default=0.0, help="of a unit of dose: a number or a column")
    add("--cluster", metavar="COLUMN", help="rows that share its value are not independent")
    add("--weights", metavar="COLUMN", help="survey weights")
    add(
        "--minimise",
        "--minimize",
        action="store_true",
        default=None,
        help="lower outcomes are better",
    )
    add("--budget", type=float, help="the most that the mean dose may be")
    add(
        "--allowed-doses",
        type=_number_or_name,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="for the rule: each is a number, or a column of each unit's own limit",
    )
    add("--dose-levels", type=float, nargs="+", metavar="DOSE", help="the only ones to give")
    add(
        "--policy-class",
        choices=POLICY_CLASSES,
        action="append",
        help="such as Tree or Switching, which can jump; give several, and the data choose",
    )
    add("--monotone", nargs="+", help="increasing or decreasing; or COLUMN=DIRECTION ...")
    add("--search", choices=["auto", "adaptive", "grid"], help="grid is the paper's (h, k) grid")
    add("--penalty", choices=["cv", "rademacher", "holdout"], default="cv")
    add("--propensity", metavar="COLUMN", help="known densities of the dose")
    add(
        "--missing",
        choices=["error", "drop", "impute"],
        default="error",
        help="refuse missing values, drop their rows, or impute them",
    )
    add("--outliers", choices=["auto", "trim", "keep"], help="what to do with them")
    add("--wild", choices=["auto", "tame", "keep"], help=argparse.SUPPRESS)  # its released name
    add("--id", metavar="COLUMN", help="a column to copy beside the recommended doses")
    add("--seed", type=int, default=0)
    add("--quick", action="store_true", help="a smaller search, for a first look")
    add("--set", **PAIRS, help="any other setting of learn_policy, as in --set effort 2")
    add("--class-option", **PAIRS, help="an option of the class, as in --class-option width 6")
    _add_reading(add)

    purpose = "Give new people a saved rule's doses, as .csv, .tsv, .xlsx, .dta or .parquet."
    add = command("apply", _apply, purpose, Path("doses.csv"), False)
    add("rule", type=Path, help="a rule.json")
    add("file", type=Path, help=FORMATS)
    add("--id", metavar="COLUMN", help="a column to copy beside the recommended doses")
    _add_reading(add)

    add = command("simulate", _simulate, "Rerun a Monte Carlo study.", Path("output", "study.csv"))
    add("--study", choices=["rivals", "theorems", "untidy", "steps"], default="rivals")
    add("--repetitions", type=int, help="of each case (default: as in the stored study)")
    add("--seed", type=int, default=0)

    purpose = "Rerun every specification of the robustness notebook."
    add = command("specifications", _specify, purpose, Path("output", "specifications.csv"))
    add("--seed", type=int, default=0)

    command("book", _book, "Build the course as a site.", places.output() / "book", False)
    purpose = "Print the replication report as a PDF, with Chromium, Chrome or Edge."
    command("pdf", _pdf, purpose, places.output() / "replication.pdf", False)
    purpose = "Write the notebooks without their solutions."
    add = command("problems", _problems, purpose, places.output() / "problems", False)
    add("notebooks", nargs="*", metavar="NUMBER", help="such as 2 5b (default: all)")

    purpose = "Write the take-home project's brief and data."
    add = command("project", _project, purpose, places.output() / "project", False)
    add("--seed", type=int, required=True, help="decides the truth, so keep it secret")
    purpose = "Mark the project's rules by their true regret. The ending of --out sets the format."
    add = command("mark", _mark, purpose, Path("marks.csv"), False)
    add("rules", type=Path, nargs="+", help="the students' rule files")
    add("--seed", type=int, required=True, help="the one that `cpl project` had")
    add("--data", type=Path, required=True, help="the trainees.csv that you handed out")
    return top


def _add_reading(add: Any) -> None:
    for name, kind in READING.items():
        form = {"nargs": "+", "metavar": "COLUMN"} if kind is list else {"type": kind}
        add(f"--{name.replace('_', '-')}", **form, help="of the file; see docs/files.md")
    add("--no-value-labels", action="store_true", help="keep labelled codes as numbers")


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    reading = {name: getattr(given, name) for name in READING if getattr(given, name) is not None}
    return reading | ({"value_labels": False} if given.no_value_labels else {})


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _values(pairs: list[list[str]]) -> dict[str, Any]:
    """Each value as a Python literal where it is one, and otherwise as text."""

    def value(text: str) -> Any:
        try:
            return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            return text

    parsed = {name: value(text) for name, text in pairs}
    # Papermill would pass a tuple on as text.
    return {name: list(v) if isinstance(v, tuple) else v for name, v in parsed.items()}


def _replicate(given: argparse.Namespace) -> None:
    from cpl_lib.app.replicate import replicate

    if given.data:
        os.environ["CPL_DATA"] = given.data
    if given.offline:
        os.environ["CPL_OFFLINE"] = "1"
    parameters = _values(given.parameter) | ({"quick": True} if given.quick else {})
    replicate(parameters, given.out, given.all, given.refresh, given.from_scratch)


def _learn(given: argparse.Namespace) -> None:
    from cpl_lib.app import outputs, report
    from cpl_lib.app.chapters import OWN_DATA
    from cpl_lib.app.runner import run_notebooks

    if given.file.resolve() == (given.out / "doses.csv").resolve():
        raise InputError(f"{given.file} would be overwritten. Choose another folder with --out.")
    same = "outcome treatment covariates controls cost policy_class penalty missing seed quick"
    parameters = {name: getattr(given, name) for name in same.split()}
    parameters["file"], parameters["id_column"] = str(given.file), given.id
    parameters["class_options"] = _values(given.class_option)
    if words := given.monotone:
        by_column = {word.rpartition("=")[0]: word.rpartition("=")[2] for word in words}
        parameters["class_options"]["monotone"] = (
            words[0] if len(words) == 1 and "" in by_column else by_column
        )
    parameters["settings"] = _values(given.set)
    further = "search propensity outliers wild cluster weights minimise budget allowed_doses"
    for name in [*further.split(), "dose_levels"]:
        if getattr(given, name) is not None:
            parameters["settings"][name] = getattr(given, name)
    parameters["reading"] = _reading(given)
    if given.id and given.id not in [
        given.outcome,
        given.treatment,
        *given.covariates,
        *given.controls,
    ]:
        parameters["reading"]["text_columns"] = [*(given.text_columns or []), given.id]
    outputs.prepare(
        given.out, ["rule.json", "doses.csv", "results/grid.csv", "results/balance.csv"]
    )
    run_notebooks([OWN_DATA], parameters, given.out, {})
    report.write_learned(given.out, OWN_DATA, given.file)
    print(f"Report: {given.out / 'index.html'}, with rule.json and doses.csv beside it")


def _apply(given: argparse.Namespace) -> None:
    from cpl_lib.app import doses

    doses.apply(given.rule, given.file, given.id, _reading(given), given.out)


def _simulate(given: argparse.Namespace) -> None:
    from cpl_lib.app import remake

    remake.simulate(given.study, given.out, given.repetitions, given.seed, given.scheduler)


def _specify(given: argparse.Namespace) -> None:
    from cpl_lib.app import remake

    remake.robustness(given.out, given.seed, given.scheduler)


def _book(given: argparse.Namespace) -> None:
    from cpl_lib.app import book

    book.write_book(given.out)


def _pdf(given: argparse.Namespace) -> None:
    from cpl_lib.app import pdf

    pdf.write_pdf(given.out)


def _problems(given: argparse.Namespace) -> None:
    from cpl_lib.app import book

    book.write_problems(given.notebooks, given.out)


def _project(given: argparse.Namespace) -> None:
    from cpl_lib.app import take_home

    take_home.hand_out(given.seed, given.out)


def _mark(given: argparse.Namespace) -> None:
    from cpl_lib.app import take_home

    take_home.mark(given.seed, given.data, given.rules, given.out)


def main(argv: list[str] | None = None) -> int:
    before = dict(os.environ)
    try:
        with interrupts.handled():
            _run(parser().parse_args(argv))
    except (InputError, NotebookError, OSError) as error:
        print(f"cpl: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(interrupts.MESSAGE, file=sys.stderr)
        return interrupts.STATUS
    finally:
        for name in ("CPL_COMMAND", "CPL_OVERWRITE", "ARROW_DEFAULT_MEMORY_POOL"):
            os.environ.pop(name, None)
            os.environ.update({name: before[name]} if name in before else {})
    return 0


def _run(given: argparse.Namespace) -> None:
    """Through the environment, the settings reach the notebooks' kernels too."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ["CPL_COMMAND"] = given.command
    # Arrow's own allocator reserves a gigabyte, which counts against `ulimit -v`.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if given.overwrite:
        os.environ["CPL_OVERWRITE"] = "1"
    if given.scheduler:
        os.environ["CPL_SCHEDULER"] = given.scheduler
    with locks.claimed(given.out, given.writes_folder):
        given.run(given)
