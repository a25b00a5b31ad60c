"""The docs against the product."""

import ast
import dataclasses
import doctest
import inspect
import pkgutil
import re
import shlex

import numpy as np
import pytest
from helpers import ROOT, anchor, toy

import cpl_lib as cpl
from cpl_lib.app import api, chapters, cli, pages, pdf, references, report, report_numbers, runner
from cpl_lib.practice.search.settings import Settings
from cpl_lib.replication import headline, specifications
from cpl_lib.simulation import findings, theorem_tests, theorems, variants
from cpl_lib.support import stored

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "data" / "README.md"]
TEXT = {page: page.read_text("utf-8") for page in PAGES}


def test_links_lead_somewhere():
    for page, text in TEXT.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_links_to_a_section_name_one_of_its_pages_headings():
    sources = TEXT | {path: path.read_text("utf-8") for path in ROOT.glob("notebooks/*.py")}
    for page, text in sources.items():
        for target, section in re.findall(r"\]\((?!http)([^)#]+\.md)?#([^)]+)\)", text):
            linked = (page.parent / target if target else page).read_text("utf-8")
            headings = re.findall(r"^#+ (.+)", linked, re.MULTILINE)
            assert section in map(anchor, headings), f"{page.name}: {target}#{section}"


def test_the_references_are_written_from_the_bibtex_file():
    assert TEXT[ROOT / "docs" / "references.md"] == references.page(), "run_all.sh --refresh"
    entries = references.read()
    assert len({each.label for each in entries.values()}) == len(entries)
    assert entries["kitagawa2018"].text == (
        "Kitagawa, T. and Tetenov, A. (2018). Who should be treated? Empirical welfare "
        "maximization methods for treatment choice. *Econometrica* 86(2), 591–616."
    )


@pytest.fixture(scope="module")
def q():
    return report_numbers.numbers()


def test_the_report_has_the_result_files_numbers_and_a_short_abstract(q):
    assert TEXT[ROOT / "docs" / "replication.md"] == report.full_report(), "run_all.sh --refresh"
    assert len(pages.render("finding.md", numbers=q).split()) <= 260


def test_the_report_prints_no_number_from_a_rounding_tie(monkeypatch):
    """Quoted numbers are already rounded: 3.1503 arrives as 3.15, which would print as 3.1."""
    printed = []
    number = pages._number

    def recorded(value, digits=0):
        printed.append((float(value), digits))
        return number(value, digits)

    monkeypatch.setattr(pages, "_number", recorded)
    monkeypatch.setitem(pages._templates().filters, "n", recorded)
    report.full_report()
    ties = [value for value, digits in printed if abs(value * 10**digits % 1 - 0.5) < 1e-7]
    assert printed and not ties, "round these to their printed digits where they are quoted"


def test_the_pdf_was_printed_from_todays_report():
    stamp = pdf.stamp(ROOT)
    printed = (ROOT / "docs" / "replication.pdf").read_bytes()
    assert printed.endswith(stamp), "run_all.sh pdf --out docs/replication.pdf --overwrite"
    assert 10 <= len(re.findall(rb"/Type /Page\b", printed)) <= 12


def test_the_readmes_finding_has_no_number_that_the_report_lacks(q):
    finding = TEXT[ROOT / "README.md"].partition("## What we found")[2].partition("\n## ")[0]
    abstract = pages.render("finding.md", numbers=q)
    ours, theirs = (set(re.findall(r"\d[\d,]*\d|\d", each)) for each in (finding, abstract))
    assert ours and ours <= theirs


def test_the_readme_has_the_reports_table_of_exhibits():
    assert pages.render("exhibits.md") in TEXT[ROOT / "README.md"]


def test_the_reports_words_on_jtpa_fit_its_numbers(q):
    """Its numbers are computed, and these sentences are not. Notebooks 07 and 07b share them."""
    runs, card = q["runs"], q["card"]
    for id in ("mean_weeks_rademacher_stated", "mean_weeks_holdout_stated"):
        assert card[id]["ours"] == "1"
    assert {each["weeks"] for each in q["choices"].values()} == {1}  # with the correction too
    assert runs["better"] == 0 and runs["shortest_placebos"] > runs["placebos_at_cost"] / 2
    assert runs["placebos_held"] + runs["placebos_too_low"] == runs["placebos"]
    stated = q["scopes"]["the method as stated"]
    assert stated["shortest"] > stated["shortest_held_out"] > stated["specifications"] / 2
    for _, _, recorded, _, removed, error in q["slopes"][1:]:
        assert recorded < 0 and removed + 1.96 * error < 200
    assert q["slopes"][1][4] >= 0  # lock-in could be the whole of the fall
    assert all(row[5] > 3 > row[6] > 0 for row in q["saved_q"][1:])
    assert q["planted"][1][1:] == [0, 0, 0] and q["planted"][2][1] < 5 < q["planted"][2][3]
    assert q["log_v"]["as printed: log ξ ≤ log² n"] > 50

    effects, gains = q["effects"], q["gains"]
    assert 0 < effects["contain_zero"] < effects["estimators"]
    assert 2.5 < effects["most"] / effects["least"] < 3.5
    for each in (gains[headline.WEEK], gains[headline.LEAD]):
        assert each["low"] > 0 and each["cost_saved"] > each["gain"] / 2
    assert gains[headline.PUBLISHED]["low"] < 0 < gains[headline.PUBLISHED]["high"]
    no_lock_in = q["estimators"][headline.NO_LOCK_IN]
    assert abs(no_lock_in["gain"] - no_lock_in["cost_saved"]) < 200
    assert q["estimators"]["least squares, linear"]["gain"] == gains[headline.WEEK]["gain"]


def test_the_reports_words_on_the_specifications_fit_the_stored_table():
    table = stored.read(specifications.RESULTS).query("kind == 'specification'")
    corrected = table[table.end_correction].set_index("name")
    twins = [name.replace(", end correction True", "") for name in corrected.index]
    twins = [name.replace("end correction True", "baseline") for name in twins]
    columns = ["mean_weeks", "gain"]
    np.testing.assert_array_equal(corrected[columns], table.set_index("name").loc[twins, columns])
    assert list(corrected.estimator).count("IPW") == 2
    in_weeks = table[table.h_in == "weeks"]
    assert (in_weeks.estimator.nunique(), in_weeks.cost.nunique()) == (2, 3)
    assert len(in_weeks.query("h_weeks < 0.11 and k == 9")) == 1


def test_the_reports_words_on_the_penalty_fit_its_numbers(q):
    """Notebook 09 draws the same lessons."""
    found = q["rivals"]
    ratio = {name: pair[0] for name, pair in found["over_equal"].items()}
    papers = ratio["rademacher"]
    assert 2.5 < papers < 3.5 and found["over_cv"][0] == pytest.approx(papers, rel=0.15)
    assert found["worst"] == "wave" and found["worst_share"] > 50 and found["simplest"] > 75
    assert [ratio["without_tau"], ratio["without_bias"]] == pytest.approx([papers] * 2, rel=0.15)
    assert ratio["half_rademacher"] < 0.85 * papers < papers < ratio["without_rademacher"]
    others = {row[0]: float(row[2].split()[0]) for row in found["table"][1:]}  # without wave
    assert others["– with half the Rademacher term"] > found["without_worst"][0]
    assert min(variants.ALTERED, key=ratio.get) == "half_rademacher_alone"
    alone = next(row for row in found["table"] if row[0].endswith("half the Rademacher term alone"))
    wrong_model = [float(row[3].split()[0]) for row in (alone, found["table"][1])]
    assert wrong_model[0] > 0.95 * wrong_model[1]  # no better than the paper's penalty
    assert ratio["holdout"] == pytest.approx(papers, rel=0.15)
    step = {name: pair[0] for name, pair in found["step"].items()}
    assert step["step_rademacher"] > max(step["step_welfare"], 3 * step["step_tau"])


def test_the_reports_words_on_the_theorems_fit_its_numbers(q):
    found = q["theorems"]
    tests = stored.read(theorems.RESULTS)
    rates = theorem_tests.slopes(tests[tests.arm.isin(theorems.ARMS)], "regret")
    missed = rates[rates.verdict == theorem_tests.MISSED]
    assert missed.groupby("design").arm.agg(list).to_dict() == {
        "line": ["Theorem 1(1)", "Corollary 1"],
        findings.ROUNDED: ["Corollary 1", "Theorem 2"],
        findings.HUMP: ["Theorem 1(1)", "Theorem 1(2)", "Corollary 1"],
    }
    assert missed[missed.design == "line"].slope.max() < -0.25
    table = {row[0]: row[1:] for row in found["table"]}
    assert (table[findings.HUMP][0], table[findings.ROUNDED][0]) == ("100 (0)", "0 (0)")
    for design in ("line", "curve"):
        papers, corrected = (int(each.split()[0]) for each in table[design][2:])
        assert papers < 25 < corrected
    assert (tests[tests.arm == theorems.KNOWN_B].bias_cover > 1).all()
    hump = tests[tests.design == findings.HUMP].set_index("arm").regret
    assert list(hump["Theorem 2"]) == list(hump[theorems.KNOWN_R])
    helps = [known[0] < estimated[0] for estimated, known in zip(*found["rounded"].values())]
    assert helps == [False, False, True] and found["rates"]["met_without_penalty"] == 3
    assert found["inequality"]["broken"] == 0 and found["growth"] > 0
    assert found["bound_over_bias"]["printed"] < 1 < found["bound_over_bias"]["derivative"]


def test_the_reference_names_every_notebook_parameter():
    names = {each for notebook in chapters.EVERY for each in runner.parameters_of(notebook)}
    assert names <= set(re.findall(r"`(\w+)", TEXT[ROOT / "docs" / "reference.md"]))


def test_the_api_reference_has_every_public_name():
    assert {name for name in api.NAMES if "." not in name} == set(cpl.__all__)


def documented_parameters(thing):
    """The names that begin an entry under the docstring's "Parameters" or "Other Parameters"."""
    sections = re.split(r"^(.+)\n-{4,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    entries = [text for title, text in zip(sections[1::2], sections[2::2]) if "Parameters" in title]
    lines = re.findall(r"^\**([\w, ]+?)(?: :|$)", "\n".join(entries), re.MULTILINE)
    return {name for line in lines if line[0] != " " for name in line.split(", ")}


@pytest.mark.parametrize("name", api.NAMES)
def test_a_public_docstring_has_its_parameters_its_result_and_an_example(name):
    thing = api.public_object(name)
    assert ">>> import cpl_lib as cpl" in thing.__doc__
    assert inspect.isclass(thing) or "Returns\n" in thing.__doc__
    if name in api.NOT_CONSTRUCTED:
        return
    parameters = set(inspect.signature(thing).parameters)
    if name == "learn_policy":
        parameters |= {field.name for field in dataclasses.fields(Settings)}
        parameters -= {"further", "judge", "wild"}  # docs/reference.md has the earlier names
    assert documented_parameters(thing) == parameters


def test_each_public_method_of_a_fit_documents_its_parameters():
    methods = {name: each for name, each in vars(cpl.PolicyFit).items() if name[0] != "_"}
    for name, each in methods.items():
        if inspect.isfunction(each):
            assert documented_parameters(each) == set(inspect.signature(each).parameters) - {"self"}
        elif isinstance(each, property):
            assert each.__doc__, name


@pytest.mark.slow
@pytest.mark.parametrize("name", [*api.NAMES, "method"])
def test_a_docstrings_example_runs_on_its_own(name, tmp_path, monkeypatch, shared_searches):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        api.public_object(name).__doc__, {}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(example)
    assert failed == 0 and tried >= 3


@pytest.mark.slow
def test_the_outcome_models_snippet_selects_the_planted_terms(capsys):
    (snippet,) = re.findall(r"```python\n(.*?)```", TEXT[ROOT / "docs/outcome-model.md"], re.DOTALL)
    exec(snippet, {})
    assert "constant × smooth (0,)" in capsys.readouterr().out


def test_the_papers_map_names_real_code_and_tests():
    modules = [ast.parse(path.read_bytes()) for path in ROOT.glob("tests/**/test_*.py")]
    tests = {
        node.name for each in modules for node in each.body if isinstance(node, ast.FunctionDef)
    }
    rows = re.findall(r"`([\w.]+)` \| `(test_\w+)`", TEXT[ROOT / "docs" / "paper-map.md"])
    assert len(rows) > 20
    for code, test in rows:
        assert pkgutil.resolve_name(f"cpl_lib.{code}") and test in tests


def test_the_commands_parse():
    blocks = re.findall(r"```bash\n(.*?)```", "".join(TEXT.values()), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("cpl ")]
    assert len(commands) >= 3 and all(cli.parser().parse_args(each).run for each in commands)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/your-data.md"])
def test_the_python_snippets_run(page, tmp_path, monkeypatch):
    names = {"y": "earnings", "t": "weeks", "a": "edu", "b": "prevearn", "f": "age", "c": "site"}
    toy(100).rename(columns=names).to_stata(tmp_path / "trainees.dta")
    monkeypatch.chdir(tmp_path)
    (snippet,), scope = re.findall(r"```python\n(.*?)```", TEXT[ROOT / page], re.DOTALL), {}
    exec(snippet, scope)
    assert scope["fit"].sample.n == 100
