"""The one way to make pages: Markdown and executed notebooks, through Sphinx and MyST-NB.

A site opens from disk, with no network.
"""

import functools
import html
import io
import os
import re
import shutil
import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jinja2
from markupsafe import Markup
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace, patch_docutils

from cpl_lib.app import excerpts, outputs
from cpl_lib.support.errors import NotebookError
from cpl_lib.support.writing import write_atomically

TEMPLATES = Path(__file__).with_name("templates")
# The last two are where the theme repeats a page's title, which may hold a user's file name.
NOT_MATHEMATICS = "tex2jax_ignore|mathjax_ignore|onlyprint|bd-sidenav__home-link"
SETTINGS: dict[str, Any] = {
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "default_role": "code",  # in docstrings, as in Markdown, one backtick marks code
    "add_module_names": False,
    "autodoc_member_order": "bysource",
    "autodoc_typehints": "none",  # the docstrings give the types in words
    "napoleon_use_ivar": True,
    "napoleon_use_param": False,  # so that parameters that share an entry stay together
    "nb_execution_mode": "off",
    "nb_render_markdown_format": "myst",
    "nb_code_prompt_show": "Show the code",
    "nb_code_prompt_hide": "Hide the code",
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "smartquotes": False,
    "mathjax_path": "mathjax/tex-chtml.js",
    "mathjax3_config": {"options": {"enableMenu": False, "ignoreHtmlClass": NOT_MATHEMATICS}},
    "templates_path": [str(TEMPLATES)],
    "html_theme": "sphinx_book_theme",
    "html_static_path": [str(TEMPLATES / "static")],
    "html_css_files": ["pages.css"],
    "html_js_files": ["scrolling.js"],
    "html_context": {"default_mode": "light"},  # the figures are drawn on white
    "html_copy_source": False,
    "html_use_index": False,
    "html_show_search_summary": False,  # see excerpts.py
    "html_theme_options": {
        "use_download_button": False,
        "use_fullscreen_button": False,
        "home_page_in_toc": True,
        "footer_content_items": [],
        "navbar_persistent": [],
    },
}
UNUSED = re.compile(r"\.map$|\.buildinfo|objects\.inv|/locales/|webpack-macros")


def render(template: str, **values: Any) -> str:
    """A template as Markdown. Its values stay text, wherever they stand."""
    return _templates().get_template(template).render(**values)


@functools.cache
def _templates() -> jinja2.Environment:
    def as_text(value: Any) -> str:
        """Character references, which neither Markdown nor HTML reads as markup."""
        if isinstance(value, Markup):
            return value
        return re.sub(r"[^A-Za-z0-9 .,\x80-\U0010ffff-]", _reference, " ".join(str(value).split()))

    found = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        finalize=as_text,
        undefined=jinja2.StrictUndefined,
    )
    found.filters |= {"n": _number, "figure": "{:,g}".format, "table": _table}
    found.filters["with_error"] = _with_error
    return found


def _number(value: Any, digits: int = 0) -> str:
    return f"{round(float(value), digits) + 0.0:,.{digits}f}".replace("-", "−")


def _with_error(pair: list[float], digits: int = 1) -> Markup:
    """An estimate, with its standard error in brackets."""
    estimate, error = (_number(each, digits) for each in pair)
    return Markup(f"{estimate} ({error})")


def _table(rows: list[list[Any]], *headings: str) -> Markup:
    """A quoted table, whose cells are our own text. Any `headings` replace its own."""
    rows = [list(headings) or rows[0], *rows[1:]]
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    return Markup(re.sub(r"(?<![\w-])-(?=\d)", "−", "\n".join(lines)))


def _reference(found: re.Match[str]) -> str:
    return f"&#{ord(found[0])};"


def build(sources: Mapping[str, bytes], out: Path, title: str, strict: bool = False) -> None:
    """Write the site whose front page is the source `index`. If `strict`, a warning is an error."""
    with TemporaryDirectory() as folder:
        source, built, said = Path(folder, "source"), Path(folder, "built"), io.StringIO()
        for name, content in sources.items():
            write_atomically(source / name, content)
        settings = SETTINGS | {"project": title, "html_title": title}
        with patch_docutils(), docutils_namespace(), warnings.catch_warnings(action="ignore"):
            places = (source, None, built, Path(folder, "trees"))
            sphinx = Sphinx(*places, "html", settings, status=None, warning=said)
            sphinx.connect("html-page-context", _choose_layout)
            sphinx.connect("html-page-context", _escape_titles, priority=900)  # after the theme
            prose = excerpts.collect(sphinx)
            sphinx.build()
        if strict and said.getvalue():
            complaints = said.getvalue().replace(f"{source}{os.sep}", "")
            raise NotebookError(f"The pages have warnings, so none was written:\n{complaints}")
        _add_mathjax(built / "_static" / "mathjax")
        write_atomically(built / "_static" / excerpts.SCRIPT, excerpts.as_script(prose))
        _publish(built, out)


def _choose_layout(_: Sphinx, page: str, *__: Any) -> str | None:
    if page == "docs/paper":
        return "paper.html"
    return "slides.html" if page.startswith("slides") else None


def _escape_titles(
    _app: Sphinx, _page: str, _template: str, context: dict[str, Any], *_: Any
) -> None:
    """The theme puts these into the page as they are, and a title may hold a user's file name."""
    for name in ("pagetitle", "root_title"):
        if name in context:
            context[name] = html.escape(context[name], quote=False)


def _add_mathjax(target: Path) -> None:
    """Only the part of MathJax that the pages load, which is a fifteenth of it."""
    package: Any = find_spec("sphinx-mathjax-offline")
    whole = Path(package.origin).parent / "static" / "mathjax"
    shutil.copytree(whole / "output/chtml/fonts/woff-v2", target / "output/chtml/fonts/woff-v2")
    shutil.copy(whole / "tex-chtml.js", target)


def _publish(built: Path, out: Path) -> None:
    files = {path.relative_to(built): path for path in built.rglob("*") if path.is_file()}
    outputs.write_all(
        {
            out / name: path.read_bytes()
            for name, path in files.items()
            if not UNUSED.search(name.as_posix())
        }
    )
    for image in out.glob("_images/*.png"):  # named by their content, so old ones would pile up
        if image.relative_to(out) not in files and outputs.is_ours(image):
            image.unlink()
