"""A small table of text, which can be printed with aligned columns or shown as HTML."""

import html
from typing import NamedTuple

CELL_STYLE = "padding:0.15em 0.7em;white-space:nowrap"


class TextTable(NamedTuple):
    title: str
    rows: list[list[str]]  # the first holds the headings
    label_columns: int  # so many columns hold words, and the rest hold numbers

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows)]
        lines = [self.title]
        for row in self.rows:
            cells = [
                cell.ljust(width) if position < self.label_columns else cell.rjust(width)
                for position, (cell, width) in enumerate(zip(row, widths))
            ]
            lines.append("  " + "  ".join(cells))
        return "\n".join(lines)

    def as_html(self) -> str:
        """A table that is too wide for the page scrolls, and never wraps."""
        headings, *body = self.rows
        rows = [self._html_row(headings, "th"), *(self._html_row(row, "td") for row in body)]
        table = f'<table style="width:auto;margin:0.3em 0">{"".join(rows)}</table>'
        # Without `contain`, the table would widen the cell of the summary that holds it.
        scrolling = f'<div style="overflow-x:auto;contain:inline-size">{table}</div>'
        return f"<div>{html.escape(self.title)}</div>{scrolling}"

    def _html_row(self, row: list[str], tag: str) -> str:
        cells = []
        for position, cell in enumerate(row):
            side = "left" if position < self.label_columns else "right"
            style = f"{CELL_STYLE};text-align:{side}"
            cells.append(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"


Part = str | TextTable  # of a longer text. Each part starts on a new line
