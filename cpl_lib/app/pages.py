"""Executed notebooks as HTML pages that need no network: the mathematics is MathML."""

import functools
import html
import re
from pathlib import Path
from typing import Any

import jinja2
import mistune
import nbformat
from latex2mathml.converter import convert
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from cpl_lib.support.writing import write_atomically


class _Renderer(mistune.HTMLRenderer):
    def block_code(self, code: str, info: str | None = None) -> str:
        return highlight(code, PythonLexer(), HtmlFormatter())

    def block_math(self, text: str) -> str:
        return f'<div class="equation">{convert(text, display="block")}</div>'

    def inline_math(self, text: str) -> str:
        return convert(text)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"\.ipynb$", ".html", url), title)


markdown = mistune.create_markdown(renderer=_Renderer(escape=False), plugins=["math", "table"])


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(loader=jinja2.PackageLoader("cpl_lib.app"), autoescape=True)
    templates.globals["code_style"] = HtmlFormatter().get_style_defs(".highlight")
    return templates


def write_page(target: Path, template: str, **values: Any) -> None:
    write_atomically(target, _templates().get_template(template).render(**values).encode())


def write_notebook(notebook: Path, target: Path, home: str) -> str:
    """Write the page, and return its title."""
    title = nbformat.read(notebook, as_version=4).cells[0].source.splitlines()[0].lstrip("# ")
    write_page(target, "notebook.html", title=title, blocks=render(notebook), home=home)
    return title


def render(notebook: Path, lesson: bool = True) -> list[str]:
    """The cells as HTML. `lesson=False` leaves out the code, and the cells tagged "lesson"."""
    cells, blocks = nbformat.read(notebook, as_version=4).cells, []
    for cell in cells:
        if cell.cell_type == "code":
            blocks += [highlight(cell.source, PythonLexer(), HtmlFormatter())] * lesson
            blocks += [f'<div class="output">{_output(each)}</div>' for each in cell.outputs]
        elif lesson or "lesson" not in cell.metadata.get("tags", []):
            blocks.append(str(markdown(cell.source)))
    return blocks


def _output(output: Any) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        return f'<img alt="Figure" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/markdown" in data:
        return str(markdown(data["text/markdown"]))
    return data.get("text/html") or f"<pre>{html.escape(data['text/plain'])}</pre>"
