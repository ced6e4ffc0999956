"""The page in a real browser. Set SPARSEVAR_BROWSER to a Chromium that is not on the PATH."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from sparsevar import SparseVAR, report
from tests import truth

NAMES = [
    "</script><script>alert(1)</script>",
    '<img src=x onerror="alert(2)">',
    "<b>$x^2$ %{y} &amp;</b>",
    "<!--<script>",
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("SPARSEVAR_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium is installed; put one on the PATH, or set SPARSEVAR_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def made():
    y, model = truth.planted().set_axis(NAMES, axis=1), SparseVAR(trend="linear")
    return report(model, y, title=NAMES[0], backtest=model.backtest(y, 146, level=0.9))


@pytest.fixture
def page(browser):
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda x: x.url.startswith("file:") or trouble.append(x.url))
    yield page
    page.close()
    assert trouble == []


def test_the_mouse_and_the_keyboard_with_hostile_names(page, made, tmp_path):
    made.save(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(NAMES[0])
    page.locator("#pick-series").press("ArrowDown")
    expect(page.locator("#series-name")).to_have_text(NAMES[1])
    assert page.locator("#fan").evaluate("x => x.data[0].y.at(-1)") == pytest.approx(
        truth.planted()["b"].iloc[-1], abs=0.01
    )

    network = page.locator("#directed")
    status, nodes = network.locator(".status"), network.locator(".trace:has(.textpoint)")
    expect(status).to_contain_text("2 edges")
    network.locator(".chart").scroll_into_view_if_needed()
    box = nodes.locator(".point").nth(2).bounding_box()
    page.mouse.move(*(centre := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
    expect(network.locator(".hovertext")).to_contain_text(NAMES[2])
    page.mouse.click(*centre)
    expect(status).to_contain_text(f"{NAMES[2]} has 1 edge")
    network.get_by_role("button", name=f"{NAMES[1]} → {NAMES[2]}").press("Enter")
    expect(status).to_contain_text(f"{NAMES[1]} has 2 edges")
    page.keyboard.press("Escape")
    network.get_by_label("Least probability").press("Home")
    expect(status).to_contain_text("at least 0%")
    network.get_by_label("Find a series").fill("ALERT(1")
    expect(status).to_contain_text(f"{NAMES[0]} has")
    assert page.locator("img, b").count() == 0


def test_a_notebook_shows_the_same_page(page, made):
    page.set_content(made._repr_html_())
    frame = page.frame_locator("iframe")
    expect(frame.locator("#series-name")).to_have_text(NAMES[0])
    expect(frame.locator("#contemporaneous .status")).to_contain_text("1 edge")
