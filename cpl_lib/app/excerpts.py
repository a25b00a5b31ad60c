"""Excerpts for the book's search results.

Sphinx makes its own by fetching each page, which a browser forbids for a site on disk. They would
also be full of code and TeX. So the prose of every page is written into a script instead.
"""

import json
import re

from docutils import nodes
from sphinx.application import Sphinx

SCRIPT = "prose.js"
SYMBOLS = {r"\pi": "π", r"\tau": "τ", r"\mu": "μ", r"\xi": "ξ", r"\gamma": "γ", r"\hat ": ""}


def collect(sphinx: Sphinx) -> dict[str, list[list[str]]]:
    """A dictionary that the build fills: for each page, its paragraphs as [section id, text]."""
    prose: dict[str, list[list[str]]] = {}

    def read_page(app: Sphinx, tree: nodes.document) -> None:
        page = app.env.docname
        if page.startswith("slides"):  # they repeat the chapters
            app.env.metadata[page]["nosearch"] = ""
            return
        paragraphs = tree.findall(nodes.paragraph)
        prose[page] = [[_section(each), " ".join(_text(each).split())] for each in paragraphs]

    def add_scripts(app: Sphinx, page: str, *_: object) -> None:
        if page == "search":
            app.add_js_file(SCRIPT)
            app.add_js_file("excerpts.js")

    sphinx.connect("doctree-read", read_page)
    sphinx.connect("html-page-context", add_scripts)
    return prose


def as_script(prose: dict[str, list[list[str]]]) -> bytes:
    return f"const PROSE = {json.dumps(prose, sort_keys=True)};\n".encode()


def _section(node: nodes.Element) -> str:
    while node.parent is not None and not isinstance(node, nodes.section):
        node = node.parent
    return node["ids"][0] if node["ids"] else ""


def _text(node: nodes.Node) -> str:
    """Plain text. A formula that cannot be written without TeX becomes an ellipsis."""
    if isinstance(node, nodes.raw):
        return ""
    if isinstance(node, nodes.math):
        formula = node.astext()
        for command, symbol in SYMBOLS.items():
            formula = formula.replace(command, symbol)
        return "…" if re.search(r"[\\{]", formula) else formula
    if isinstance(node, nodes.Text):
        return node.astext()
    return "".join(_text(child) for child in node.children)
