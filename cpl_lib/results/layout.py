"""The layout of a summary, as plain text and as HTML."""

import html
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from cpl_lib.support.text_table import Part, TextTable

TEXT_WIDTH = 96  # for a label and its text together
CELL_STYLE = "text-align:left;vertical-align:top;white-space:pre-wrap"


class Line(NamedTuple):
    label: str
    content: str | list[Part]  # text, which may have line breaks; or texts and tables

    @property
    def parts(self) -> list[Part]:
        return [self.content] if isinstance(self.content, str) else self.content

    @property
    def text(self) -> str:
        return "\n".join(map(str, self.parts))


class Section(NamedTuple):
    title: str
    lines: list[Line]


def as_text(sections: Sequence[Section]) -> str:
    return "\n\n".join(_section_as_text(section) for section in sections)


def as_html(sections: Sequence[Section]) -> str:
    rows = []
    for title, lines in sections:
        rows.append(f'<tr><th colspan="2" style="{CELL_STYLE};font-size:1.15em">{title}</th></tr>')
        for line in lines:
            rows.append(
                f'<tr><td style="{CELL_STYLE};width:13em">{html.escape(line.label)}</td>'
                f'<td style="{CELL_STYLE}">{_line_as_html(line)}</td></tr>'
            )
    # The classes keep MathJax from reading a dollar sign in a column's name as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _line_as_html(line: Line) -> str:
    if "\n" not in line.text:
        return html.escape(line.text)
    blocks = []
    for part in line.parts:
        if isinstance(part, TextTable):
            blocks.append(part.as_html())
        else:  # a fixed width shows the indentation of a tree or a formula
            blocks.append(f'<div style="font-family:monospace">{html.escape(part)}</div>')
    return "".join(blocks)


def _section_as_text(section: Section) -> str:
    label_width = max(len(line.label) for line in section.lines)
    printed = [section.title]
    for line in section.lines:
        rows = [row for part in line.parts for row in _wrapped(part, TEXT_WIDTH - label_width)]
        for position, row in enumerate(rows):
            shown_label = line.label if position == 0 else ""
            printed.append(f"  {shown_label:<{label_width}}  {row}")
    return "\n".join(printed)


def _wrapped(text: Part, width: int) -> list[str]:
    """The text in lines of at most this width. An indented line continues further indented."""
    if isinstance(text, TextTable):  # wrapping would put its columns out of line
        return str(text).splitlines()
    parts = []
    for line in text.splitlines():
        indent = len(line) - len(line.lstrip())
        continuation = " " * (indent + 4) if indent else ""
        parts += textwrap.wrap(line, width, subsequent_indent=continuation)
    return parts
