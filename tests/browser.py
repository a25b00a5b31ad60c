"""Reading a page in Chromium, from disk and with no network."""

import functools
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

WIDTHS = {"desktop": 1300, "phone": 375}
# The prose that is left once code, tables of output and drawn mathematics are taken away.
PROSE = """() => {
    const copy = (document.querySelector("article") || document.body).cloneNode(true);
    copy.querySelectorAll("pre, code, script, mjx-container, .text_html").forEach(e => e.remove());
    return copy.textContent;
}"""
# Whether anything in the article is cut off at its side, with no hint that it scrolls.
CUT_OFF = """() => [...document.querySelectorAll("article :is(div, pre)")].some(each =>
    each.scrollWidth > each.clientWidth + 2 && getComputedStyle(each).overflowX != "visible"
    && each.querySelector("mjx-container, table")
    && !each.previousElementSibling?.matches(".scroll-hint"))"""
SETTLE = """async () => {
    await Promise.allSettled(document.getAnimations().map(each => each.finished));
    for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
}"""


@contextmanager
def offline_page():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium, so the pages were not opened in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path).new_context(offline=True).new_page()


def faults(page, file):
    """Whatever a reader of this page would trip over."""
    found, read = [], functools.cache(Path.read_bytes)
    listeners = {
        "requestfailed": lambda request: found.append(f"could not load {request.url}"),
        "pageerror": lambda error: found.append(f"script error: {error}"),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.goto(file.as_uri())
    page.evaluate("window.MathJax?.startup?.promise")

    if page.locator("mjx-merror").count() or {"$", "\\"} & set(page.evaluate(PROSE)):
        found.append("mathematics was not drawn")
    if page.evaluate("[...document.images].some(image => image.alt.length < 15)"):
        found.append("a figure has no description")
    if page.evaluate("[...document.images].some(image => image.alt.endsWith('.png'))"):
        found.append("a figure is described by its file's name")
    for link in map(urlparse, page.evaluate("[...new Set([...document.links].map(a => a.href))]")):
        target = Path(url2pathname(link.path))
        anchor = f'id="{unquote(link.fragment)}"'.encode() if link.fragment else b""
        if link.scheme == "file" and not (target.is_file() and anchor in read(target)):
            found.append(f"dead link to {target.name}#{link.fragment}")
    for name, width in WIDTHS.items():
        page.set_viewport_size({"width": width, "height": 800})
        if page.evaluate("document.documentElement.scrollWidth") > width:
            found.append(f"too wide for a {name}")
        page.evaluate(SETTLE)
        if page.evaluate(CUT_OFF):
            found.append(f"a formula or a table is cut off on a {name}")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    return found
