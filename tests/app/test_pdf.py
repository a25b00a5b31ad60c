"""`cpl pdf` prints the committed report, or says why it cannot."""

import os
import re
import shutil

import pytest

from cpl_lib.app import cli, pdf


@pytest.mark.slow
@pytest.mark.skipif(not any(map(shutil.which, pdf.BROWSERS)), reason="no Chromium, Chrome or Edge")
def test_it_prints_the_report_with_its_figures(tmp_path):
    target = tmp_path / "paper.pdf"
    assert cli.main(["pdf", "--out", str(target)]) == 0
    printed = target.read_bytes()
    assert len(re.findall(rb"/Type /Page\b", printed)) >= 9
    assert printed.count(b"/Subtype /Image") >= 3


def test_without_a_browser_it_names_the_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CPL_BROWSER", str(tmp_path / "no such program"))
    assert cli.main(["pdf", "--out", str(tmp_path / "paper.pdf")]) == 2
    assert "CPL_BROWSER" in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="the mock browser is a shell script")
def test_a_browser_that_fails_is_quoted(tmp_path, monkeypatch, capsys):
    browser = tmp_path / "browser"
    browser.write_text("#!/bin/sh\necho 'no display' >&2\nexit 1\n")
    browser.chmod(0o755)
    monkeypatch.setenv("CPL_BROWSER", str(browser))
    assert cli.main(["pdf", "--out", str(tmp_path / "paper.pdf")]) != 0
    assert "no display" in capsys.readouterr().err and not (tmp_path / "paper.pdf").exists()
