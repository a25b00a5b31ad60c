"""The book, its slides, and the problem sets."""

import re

import nbformat
import pytest
from browser import SETTLE, faults, offline_page

from cpl_lib.app import api, cells, cli, pages, runner, solutions
from cpl_lib.app.chapters import DECKS, EVERY, PARTS, STEPS
from cpl_lib.support.errors import NotebookError

pytestmark = pytest.mark.xdist_group("book")
OVERFULL = """slides => slides.filter(slide => slide.offsetHeight > innerHeight
    || [...slide.querySelectorAll("div")].some(each => each.scrollWidth > each.clientWidth + 1)
).map(slide => slide.id)"""


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    out = tmp_path_factory.mktemp("the book")
    assert cli.main(["book", "--out", str(out)]) == 0
    return out


@pytest.mark.slow
@pytest.mark.parametrize("step", [7, pytest.param(1, marks=pytest.mark.thorough)])
def test_the_pages_read_offline_on_a_desktop_and_a_phone(book, step):
    names = ["index.md", *(name for part in PARTS.values() for name in part)]
    names = [*names, *(f"api/{name}.rst" for name in api.NAMES)][::step]
    with offline_page() as page:
        found = {name: faults(page, (book / name).with_suffix(".html")) for name in names}
    assert {name: each for name, each in found.items() if each} == {}


@pytest.mark.slow
def test_every_figure_and_computed_sentence_is_on_its_page(book):
    for name in EVERY:
        notebook = nbformat.read(book / "notebooks" / f"{name}.ipynb", as_version=4)
        shown = [
            each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", [])
        ]
        page = (book / "notebooks" / f"{name}.html").read_text("utf-8")
        assert page.count('src="../_images/') == sum("image/png" in each for each in shown) > 0
        prose = re.sub(r"<[^>]*>", "", page)
        for words in re.findall(
            r"(?:\b[a-z]+ ){4}", " | ".join(d.get("text/markdown", "") for d in shown)
        ):
            assert words in prose


@pytest.mark.slow
def test_each_public_name_has_a_page_with_its_docstring(book):
    for name in api.NAMES:
        page = (book / "api" / f"{name}.html").read_text("utf-8")
        assert "Examples" in page and 'class="sig-name' in page, name
    for name, words in {"learn_policy": "end_correction", "PolicyFit": "frontier"}.items():
        assert words in (book / "api" / f"{name}.html").read_text("utf-8")


@pytest.mark.slow
def test_those_checks_can_fail(tmp_path):
    (tmp_path / "bad.html").write_text(
        "<article>"
        '<p style="width: 900px">$x$ <a href="gone.html">a</a> <a href="#nowhere">b</a></p>'
        '<img src="http://127.0.0.1:9/figure.png">'
        '<div style="overflow-x: auto"><table style="width: 900px"><td>1</table></div>'
    )
    with offline_page() as page:
        assert len(set(faults(page, tmp_path / "bad.html"))) == 7


@pytest.mark.thorough
@pytest.mark.slow
def test_search_solutions_and_slides_work(book):
    with offline_page() as page:
        page.goto((book / "search.html").as_uri() + "?q=Talagrand")
        assert "05b_theory" in page.locator("ul.search li a").first.get_attribute("href")

        page.goto((book / "notebooks" / "05_penalties.html").as_uri())
        solution = page.locator("details:has(summary:text-is('Solution'))").first
        assert not solution.locator("pre").first.is_visible()
        solution.locator("summary").click()
        assert solution.locator("pre").last.inner_text().strip() == "two rules 0.5, one rule 0.0"

        page.goto((book / "slides.html").as_uri())
        page.evaluate("MathJax.startup.promise")
        for _ in range(2):
            page.keyboard.press("ArrowRight")
        assert abs(page.locator("section section").nth(1).bounding_box()["y"]) < 5

        page.set_viewport_size({"width": 1280, "height": 720})
        for deck in DECKS:
            page.goto((book / deck).with_suffix(".html").as_uri())
            page.evaluate("MathJax.startup.promise")
            assert page.locator("section section").evaluate_all(OVERFULL) == [], deck
            assert min(page.locator(each).count() for each in ("img", "blockquote")) >= 4, deck
            assert not page.locator("pre").count()


@pytest.mark.slow
def test_search_results_have_excerpts_in_prose(book):
    with offline_page() as page:
        page.goto((book / "search.html").as_uri() + "?q=bandwidths")
        page.locator("ul.search li").nth(9).wait_for()
        excerpts = page.locator("ul.search li .context").all_inner_texts()
    assert len(excerpts) >= 10 and all("bandwidth" in each.lower() for each in excerpts[:10])
    assert not re.search(r"\\|\$|import ", " ".join(excerpts))


@pytest.mark.slow
def test_resizing_the_window_keeps_the_slide(book):
    with offline_page() as page:
        page.goto((book / "slides.html").as_uri())
        page.evaluate("MathJax.startup.promise")
        for _ in range(7):
            page.keyboard.press("ArrowRight")
        for width, height in [(800, 450), (1920, 1080), (390, 800)]:
            page.set_viewport_size({"width": width, "height": height})
            page.evaluate(SETTLE)
            assert abs(page.locator("section section").nth(6).bounding_box()["y"]) < 5


def test_each_route_passes_through_its_notebooks_prerequisites():
    routes = re.findall(r"^\| \*\*(?:Learn|Apply).*", pages.render("book.md", parts={}), re.M)
    assert len(routes) == 2
    for route in routes:
        visited = re.findall(r"notebooks/(\w+)\.ipynb", route)
        if "in order" in route:
            visited[1:3] = STEPS
        for at, name in enumerate(visited):
            opening = runner.source(name).cells[0].source
            needs = opening.partition("**Prerequisites.**")[2].partition("\n\n")[0]
            assert set(re.findall(r"\((\w+)\.ipynb", needs)) <= set(visited[:at]), name


def test_a_warning_fails_a_strict_build_and_writes_nothing(tmp_path):
    with pytest.raises(NotebookError, match="nowhere"):
        pages.build({"index.md": b"# Title\n\n[a link](nowhere.md)"}, tmp_path, "", strict=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_users_text_stays_text(tmp_path):
    text = "*a* <i>b</i> $c$ [d](e) `f`\n\n```{raw} html\n<u>g</u>\n```"
    record = {"data": {text: ""}, "parameters": {"": {"file": text}}, "versions": {}}
    front = (
        pages.render("learned.md", file=text, notebook="a")
        + "\n\n"
        + pages.render("record.md", record=record)
    )
    pages.build({"index.md": front.encode()}, tmp_path, "", strict=True)
    with offline_page() as page:
        page.goto((tmp_path / "index.html").as_uri())
        assert page.inner_text("article").count(" ".join(text.split())) == 3


def test_a_page_shows_what_draws_a_figure_and_names_what_a_sentence_reports():
    source = (
        'x = 1\nsay(f"""a\n    {x}""")\nif x:\n    say("b")\nrun.show(\n    f(x), alt="c"\n)\nx'
    )
    shown = 'x = 1\n# The text below reports on: x\nif x:\n    say("b")\nf(x)\nx'
    assert cells.without_display(source) == shown
    assert cells.without_display('say(f"{x}")') == ""
    assert cells.without_display('run.show(fig, alt="c")') == "plt.show()"


def test_a_solutions_result_stands_under_its_own_code():
    cell = nbformat.v4.new_markdown_cell("```python\na\n```\n\n```python\nb\n```")
    assert solutions.with_results(cell) == cell.source
    ran = solutions.as_cells(cell)
    ran[2].outputs = [
        nbformat.v4.new_output("stream", name=n, text=n) for n in ("stderr", "stdout")
    ]
    solutions.record(cell, ran)
    assert solutions.with_results(cell) == f"{cell.source}\n\nIt prints:\n\n```text\nstdout\n```"


def test_a_problem_set_has_no_solutions_and_keeps_a_students_answers(tmp_path, capsys):
    assert cli.main(["problems", "--out", str(tmp_path)]) == 0
    for name in EVERY:
        problems = nbformat.read(tmp_path / f"{name}.ipynb", as_version=4)
        text = "".join(cell.source for cell in problems.cells)
        assert "Solution" not in text and text.count("# Your answer") == 3
        assert "Pencil and paper" in problems.cells[-6].source
    (tmp_path / "00_tour.ipynb").write_text("my answers")
    assert cli.main(["problems", "00", "02", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "00_tour.ipynb").read_text() == "my answers"
    assert capsys.readouterr().out.count("Kept") == 1
    assert cli.main(["problems", "2", "5b", "12", "--out", str(tmp_path / "few")]) == 0
    assert sorted(path.name[:3] for path in tmp_path.glob("few/*.ipynb")) == ["02_", "05b", "12_"]
    assert cli.main(["problems", "99", "--out", str(tmp_path)]) == 2
