"""A notebook's cells, reshaped for a page, a report or a problem set."""

import ast
import copy
import re
import textwrap
from collections.abc import Callable

from nbformat import NotebookNode, v4

from cpl_lib.app import solutions

LINK = re.compile(r"(?<!!)\[([^][]+)\]\((?!https?:|#)([^)#\s]+)(#[^)]*)?\)")
SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
FOR_PROGRAMS = "application/vnd."  # kinds of output that a page cannot draw
ALT = "alt: "  # starts a tag that describes a figure which `run.show` does not show
FOLDED = {"parameters", "injected-parameters"}


def tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def unlink(text: str, keep: Callable[[str], bool]) -> str:
    """Markdown in which each link to a file that is not kept is plain text."""
    return LINK.sub(lambda link: link[0] if keep(link[2]) else link[1], text)


def for_page(cell: NotebookNode, keep: Callable[[str], bool], code: bool = True) -> NotebookNode:
    """The cell as a reader should see it: a sentence, and not the call that made it."""
    cell = copy.deepcopy(cell)
    if cell.cell_type == "markdown":
        cell.source = unlink(solutions.with_results(cell), keep)
        return cell
    for alt in (tag.removeprefix(ALT) for tag in tags(cell) if tag.startswith(ALT)):
        cell.metadata["mystnb"] = {"image": {"alt": alt}}
    cell.source = without_display(cell.source) if code else ""
    folded = ["hide-input"] if tags(cell) & (FOLDED | {"hide-input"}) else []
    cell.metadata["tags"] = folded if cell.source else ["remove-input"]
    cell.source = cell.source or "pass"  # MyST-NB skips a cell with no code, outputs and all
    for output in cell.outputs:
        for kind in [each for each in output.get("data", {}) if each.startswith(FOR_PROGRAMS)]:
            del output.data[kind]
        if "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = unlink(output.data["text/markdown"], keep)
        if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
            cell.metadata["mystnb"] = {"image": {"alt": alt}}
    return cell


def without_display(source: str) -> str:
    """The code with each top-level `run.show` cut down to its figure, and each `say` to a note."""
    lines, body = source.splitlines(), ast.parse(source).body
    made = {name for each in body if not _calls(each, "say") for name in _assigned(each)}
    for statement in reversed(body):
        if call := _calls(statement, "run.show"):
            figure = call.args[0]
            text = " " * figure.col_offset + str(ast.get_source_segment(source, figure))
            shown = [text.lstrip() if figure.lineno == call.lineno else textwrap.dedent(text)]
            shown = ["plt.show()"] if isinstance(figure, ast.Name) else shown
        elif call := _calls(statement, "say"):
            read = sorted(made & {each.id for each in ast.walk(call) if isinstance(each, ast.Name)})
            shown = [f"# The text below reports on: {', '.join(read)}"] if read else []
        else:
            continue
        lines[statement.lineno - 1 : statement.end_lineno] = shown
    return "\n".join(lines).strip()


def _calls(statement: ast.stmt, name: str) -> ast.Call | None:
    call = statement.value if isinstance(statement, ast.Expr) else None
    return call if isinstance(call, ast.Call) and ast.unparse(call.func) == name else None


def _assigned(statement: ast.stmt) -> list[str]:
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return [node.id for each in targets for node in ast.walk(each) if isinstance(node, ast.Name)]


def as_problems(cell: NotebookNode) -> list[NotebookNode]:
    """The cell, with an empty one to answer in where each solution was."""
    if cell.cell_type != "markdown":
        return [cell]
    *questions, rest = SOLUTION.split(unlink(cell.source, keep=lambda _: False))
    if not questions:
        return [v4.new_markdown_cell(rest)]
    answer = "# Your answer"
    pairs = [(v4.new_markdown_cell(each.strip()), v4.new_code_cell(answer)) for each in questions]
    return [each for pair in pairs for each in pair]
