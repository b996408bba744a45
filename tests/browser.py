"""Chromium, and what every page must get right in it."""

import os
from contextlib import contextmanager

import pytest

from tests.servers import program

# What a reader would call broken: a page that scrolls sideways, or a chart's text that is tiny,
# cut off or written over other text.
FAULTS = """() => {
  document.querySelectorAll("details").forEach((list) => (list.open = true));
  const faults = [], width = document.documentElement.clientWidth;
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const chart of document.querySelectorAll(".chart")) {
    const texts = [...chart.querySelectorAll("text, p")].filter((text) => text.textContent);
    const boxes = texts.map((text) => [text.textContent, text.getBoundingClientRect()]);
    boxes.forEach(([text, a], at) => {
      if (a.height < 11) faults.push(`${text} is tiny`);
      if (a.left < 0 || a.right > width) faults.push(`${text} is cut off`);
      for (const [other, b] of boxes.slice(at + 1)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 0 && down > 3) faults.push(`${text} overlaps ${other}`);
      }
    });
    for (const label of chart.querySelectorAll(".x-label, .y-label")) {
      if (label.textContent && !/\\(.+\\)$/.test(label.textContent)) {
        faults.push(`${label.textContent} has no unit`);
      }
    }
  }
  for (const badge of document.querySelectorAll(".badge")) {
    if (!/[a-z]{2}/.test(badge.textContent)) faults.push("a state has no word");
  }
  if (window.hacked || document.querySelector("main img, main script")) faults.push("injected");
  if (/\\b(nan|inf|None)\\b|\\u202e/.test(document.body.innerText)) faults.push("raw value");
  if (document.body.innerText.includes("`")) faults.push("a backtick");
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(params=[1280, 360], ids=["desktop", "phone"])
def shown(request, browser, tmp_path):
    """Open a page offline, check it for faults, and leave a screenshot if one is wanted."""

    @contextmanager
    def show(html):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        viewport = {"width": request.param, "height": 800}
        with browser.new_page(viewport=viewport, offline=True) as page:
            fetched, complaints = [], []
            page.on("request", lambda request: fetched.append(request.url))
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.goto(path.as_uri())
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{request.node.name}.png", full_page=True)
            assert page.evaluate(FAULTS) == []
            assert (fetched, complaints) == ([path.as_uri()], [])
            yield page

    return show
