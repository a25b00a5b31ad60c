"""The layout of a summary, as plain text and as HTML."""

import html
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

TEXT_WIDTH = 96  # for a label and its text together
CELL_STYLE = "text-align:left;vertical-align:top;white-space:pre-wrap"


class Line(NamedTuple):
    label: str
    text: str  # it may have line breaks


class Section(NamedTuple):
    title: str
    lines: list[Line]


def as_text(sections: Sequence[Section]) -> str:
    return "\n\n".join(_section_as_text(section) for section in sections)


def as_html(sections: Sequence[Section]) -> str:
    rows = []
    for title, lines in sections:
        rows.append(f'<tr><th colspan="2" style="{CELL_STYLE};font-size:1.15em">{title}</th></tr>')
        for label, text in lines:
            font = ";font-family:monospace" if "\n" in text else ""  # so a table's columns line up
            rows.append(
                f'<tr><td style="{CELL_STYLE};width:13em">{html.escape(label)}</td>'
                f'<td style="{CELL_STYLE}{font}">{html.escape(text)}</td></tr>'
            )
    # The classes keep MathJax from reading a dollar sign in a column's name as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _section_as_text(section: Section) -> str:
    label_width = max(len(line.label) for line in section.lines)
    printed = [section.title]
    for label, text in section.lines:
        for position, part in enumerate(_wrapped(text, TEXT_WIDTH - label_width)):
            shown_label = label if position == 0 else ""
            printed.append(f"  {shown_label:<{label_width}}  {part}")
    return "\n".join(printed)


def _wrapped(text: str, width: int) -> list[str]:
    """The text in lines of at most this width. An indented line continues further indented."""
    parts = []
    for line in text.splitlines():
        indent = len(line) - len(line.lstrip())
        continuation = " " * (indent + 4) if indent else ""
        parts += textwrap.wrap(line, width, subsequent_indent=continuation)
    return parts
