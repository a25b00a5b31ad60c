"""The course as a book, its slides, and its problem sets."""

import base64
import posixpath
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode, v4

from cpl_lib.app import api, cells, outputs, pages, runner, slides
from cpl_lib.app.chapters import DECKS, EVERY, FINDING, PARTS
from cpl_lib.support import places
from cpl_lib.support.errors import InputError, require_choice

TITLE = "Policy learning for continuous treatments"
ROOT = places.NOTEBOOKS.parent
NOT_RUN = (
    "*This notebook was not part of this run. It shows the outputs that come with the project.*"
)
REPORT = "docs/replication.md"
# The figures of the report, and the notebook that draws each.
REPORT_FIGURES = {
    "figure_4_as_plotted": "07_figures",
    "figure_welfare": FINDING,
    "figure_specifications": FINDING,
}
PAGES = [page for part in PARTS.values() for page in part]


def write_book(out: Path) -> None:
    """`cpl book`: every notebook with its committed outputs, and the docs."""
    _refuse_the_sources(out)
    committed = {name: places.NOTEBOOKS / f"{name}.ipynb" for name in EVERY}
    sources = gather(committed, strict=True) | {
        "welfare.png": _figure(committed[FINDING], "figure_welfare")
    }
    sources["index.md"] = pages.render("book.md", parts=PARTS).encode()
    copies = {out / "notebooks" / path.name: path.read_bytes() for path in committed.values()}
    outputs.require_free([out / "index.html", *copies])
    pages.build(sources, out, TITLE, strict=True)
    outputs.write_all(copies)
    print(f"Book: {out / 'index.html'}")


def gather(
    executed: Mapping[str, Path], strict: bool = False, report: str | None = None
) -> dict[str, bytes]:
    """Every page but the front one. A notebook that is not among the `executed` says so.

    A `report` that was written from the `executed` notebooks replaces the committed one.
    """

    def keeps(page: str) -> Callable[[str], bool]:
        def keep(link: str) -> bool:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link))
            # A dead link is kept, so that Sphinx reports it. An installed package lacks some files.
            return target in PAGES or bool(
                strict and places.CHECKOUT and not (ROOT / target).exists()
            )

        return keep

    sources = api.sources()
    for page in (each for each in PAGES if each.endswith(".md") and each != api.INDEX):
        text = report if report and page == REPORT else (ROOT / page).read_text("utf-8")
        sources[page] = cells.unlink(text, keeps(page)).encode()
    for figure, name in REPORT_FIGURES.items():
        drawn_in = executed[name] if report else places.NOTEBOOKS / f"{name}.ipynb"
        sources[f"figures/{figure}.png"] = _figure(drawn_in, figure)
    whole = {name: read(executed.get(name, places.NOTEBOOKS / f"{name}.ipynb")) for name in EVERY}
    for name in EVERY:
        page = f"notebooks/{name}.ipynb"
        shown = [cells.for_page(cell, keeps(page)) for cell in whole[name]]
        note = f'<p><a href="{name}.ipynb" download>Download this notebook</a></p>'
        shown.insert(1, v4.new_markdown_cell(note if name in executed else NOT_RUN))
        sources[page] = as_source(shown)
    for page, (title, names) in DECKS.items():
        sources[page] = as_source(slides.deck(title, [whole[name] for name in names]))
    return sources


def read(path: Path) -> list[NotebookNode]:
    return nbformat.read(path, as_version=4).cells


def as_source(shown: Sequence[NotebookNode]) -> bytes:
    for at, cell in enumerate(shown):
        cell.id = f"cell-{at}"
    return nbformat.writes(v4.new_notebook(cells=list(shown), metadata=runner.METADATA)).encode()


def _figure(notebook: Path, name: str) -> bytes:
    shown = [output for cell in read(notebook) for output in cell.get("outputs", [])]
    about = [output.get("metadata", {}).get("image/png", {}) for output in shown]
    figure = shown[[each.get("name") for each in about].index(name)]
    return base64.b64decode(figure.data["image/png"])


def write_problems(names: Sequence[str], out: Path) -> None:
    """`cpl problems`: the notebooks without their solutions. One with answers in it is kept."""
    _refuse_the_sources(out)
    numbers = {name.partition("_")[0]: name for name in EVERY}
    wanted = [_number(name) for name in names]
    for number in wanted:
        require_choice("notebook", number, numbers)
    for name in [numbers[number] for number in wanted] or EVERY:
        whole = read(places.NOTEBOOKS / f"{name}.ipynb")
        content = as_source([each for cell in whole for each in cells.as_problems(cell)])
        target = out / f"{name}.ipynb"
        if outputs.is_free(target) or target.read_bytes() == content:
            outputs.write(target, content)
        else:
            print(f"Kept {target}, which may hold answers. For a blank one, add --overwrite.")
    print(f"Problem sets: {out}")


def _number(name: str) -> str:
    """A notebook's number as its file has it: 2 is 02, and 5b is 05b."""
    number = Path(name).stem.partition("_")[0].lower()
    return re.sub(r"^(\d)(?!\d)", r"0\1", number)


def _refuse_the_sources(out: Path) -> None:
    if out.resolve() in (ROOT, places.NOTEBOOKS):
        raise InputError("--out would write among the project's notebooks. Choose another folder.")
