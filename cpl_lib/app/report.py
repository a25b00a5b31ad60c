"""The replication report, the index.html of a run, and its record of what was run."""

import hashlib
import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from nbformat import v4

from cpl_lib.app import book, cells, outputs, pages, references, report_numbers
from cpl_lib.app.chapters import PARTS
from cpl_lib.app.parameters import parameters_used
from cpl_lib.replication import datasets
from cpl_lib.support import places, stored

STORED = ("specifications", "specifications_scores", "theorems", "rivals")
HARMLESS = {"n_jobs", "rerun"}  # parameters that change no result
FIGURES = {
    "figure_welfare": "Each constant dose, and the published rule, by the doubly robust estimator.",
    "figure_specifications": "The stated method under every specification.",
    "figure_1": "Figure 1. How long people trained.",
    "figure_2": "Figure 2, published computation. The Rademacher rule at each k.",
    "figure_2_stated": "Figure 2, stated method.",
    "figure_3": "Figure 3, published computation. The holdout rule at each k.",
    "figure_3_stated": "Figure 3, stated method.",
    "figure_4": "Figure 4, published computation, at the paper's choices of k.",
    "figure_4_as_plotted": "Figure 4, published computation, as the authors' notebook draws it.",
    "figure_4_stated": "Figure 4, stated method, at its own choices.",
}


def versions() -> dict[str, str]:
    required = [each for each in metadata.requires("cpl-lib") or [] if "extra ==" not in each]
    names = ["cpl-lib", *(re.split(r"[^\w-]", each)[0] for each in required)]
    found = {"python": platform.python_version()}
    for name in names:
        with suppress(metadata.PackageNotFoundError):  # not every platform has every one
            found[name] = metadata.version(name)
    return found


def write_record(out: Path, names: list[str], data: Mapping[str, str]) -> dict[str, Any]:
    """results/run.json: the data's checksums, the parameters and the package versions."""
    parameters = {name: parameters_used(out / "notebooks" / f"{name}.ipynb") for name in names}
    record = {"format": 1, "data": data, "parameters": parameters, "versions": versions()}
    outputs.write(out / "results" / "run.json", json.dumps(record, indent=2).encode())
    return record


def verify_studies() -> dict[str, dict[str, Any]]:
    """The record of each stored study that the report uses. A changed file stops the run."""
    return {name: stored.verify(places.STUDIES / f"{name}.csv") for name in STORED}


def full_report(numbers: Mapping[str, Any] | None = None) -> str:
    """docs/replication.md, with these numbers, or else those of the committed result files."""
    numbers = numbers or report_numbers.numbers()
    return pages.render("report.md", numbers=numbers, references=references.read())


def write_replication(
    out: Path,
    names: list[str],
    parameters: Mapping[str, Any],
    lacking: Mapping[datasets.Source, str | None],
) -> None:
    """`lacking` says, for each data set, why it could not be had."""
    none = "none: a synthetic stand-in was used"
    data = {source.file: none if why else source.sha256 for source, why in lacking.items()}
    executed = {name: out / "notebooks" / f"{name}.ipynb" for name in names}
    changed = sorted(set(parameters) - HARMLESS)
    # The words of the abstract and the report were written for the real data and the defaults.
    as_written = not (changed or lacking[datasets.JTPA])
    numbers = report_numbers.numbers(out / "results" if as_written else report_numbers.COMMITTED)
    front = pages.render(
        "replication.md",
        numbers=numbers,
        real=not lacking[datasets.JTPA],
        cause=lacking[datasets.JTPA],
        quick=bool(parameters.get("quick")),
        changed=changed,
        scorecard=pd.read_csv(out / "results" / "scorecard.csv", dtype=str, keep_default_na=False),
        figures=FIGURES,
        parts=PARTS,
        results=sorted(path.name for path in (out / "results").glob("*.csv")),
        record=write_record(out, names, data),
    )
    sources = book.gather(executed, report=full_report(numbers) if as_written else None)
    pages.build(sources | {"index.md": front.encode()}, out, book.TITLE)


def write_learned(out: Path, name: str, file: Path) -> None:
    with file.open("rb") as content:
        checksum = hashlib.file_digest(content, "sha256").hexdigest()
    record = write_record(out, [name], {file.name: checksum})
    whole = book.read(out / "notebooks" / f"{name}.ipynb")
    left_out = {"lesson"}
    if record["parameters"][name]["settings"].get("budget") is None:
        left_out.add("budget")
    shown = [
        v4.new_markdown_cell(pages.render("learned.md", file=file.name, notebook=name)),
        *(
            cells.for_page(c, lambda _: False, code=False)
            for c in whole
            if not left_out & cells.tags(c)
        ),
        v4.new_markdown_cell(pages.render("record.md", record=record)),
    ]
    pages.build({"index.ipynb": book.as_source(shown)}, out, "A learned rule")
