import os
import re
import shutil
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from fieldproc.model.flag import Flag
from fieldproc.ui.report.plot import Axis, Plot
from support.commands import fieldproc
from support.made_events import NOISY
from support.made_site import flag_result, munition, scrap, site_results, write_store

HOSTILE = '"><img src=x onerror=alert(1)></title><script>alert(2)</script>'
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    results, buried = site_results(80)
    results += [
        flag_result(HOSTILE, [munition("81mm", rng)], (500_010.0, 4_000_020.0), 40.0, HOSTILE),
        flag_result("turned\u202eround", [scrap(rng)], None, problems=(NOISY,), decision="dig"),
        flag_result("failed", [], None, decision="cannot_analyze", reason="No background"),
    ]
    store = write_store(folder / "site.db", results, flags=(Flag("unshot", 500_020.0, 4_000_020.0),))
    lines = [f"{each.flag},{'toi' if each.flag in buried else 'clutter'}" for each in results[:80]]
    (folder / "truth.csv").write_text("\n".join(["flag,class", *lines]))
    files = ("--store", store, "--html", folder / "report.html", "--truth", folder / "truth.csv")
    done = fieldproc("report", *files, "--title", HOSTILE)
    assert done.status == 0, done.err
    return folder / "report.html"


@pytest.fixture
def page():
    names = filter(None, (os.environ.get("FIELDPROC_BROWSER"), *BROWSERS))
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        message = "The report was NOT tested in a browser: install Chromium, or name one in FIELDPROC_BROWSER"
        warnings.warn(message, stacklevel=1)
        pytest.skip(message)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser) as running:
        yield running.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()


def test_the_file_needs_no_other_and_holds_users_text_as_text(report):
    text = Path(report).read_text("utf-8")
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:href|src)="([^"]*)"', text))
    assert ("<img" in text, text.count("<script"), "\u202e" in text) == (False, 1, False)
    assert not re.search(r'[" ,M]-?(nan|inf)\b', text)


def test_in_a_browser_the_report_shows_every_part_and_leads_to_each_sheet(report, page):
    trouble, fetched = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: trouble.append(happening))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(report.as_uri())

    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("#qa")).to_contain_text("1 to reshoot, 0 awaiting analysis, 1 not yet shot")
    expect(page.locator("#roc")).to_contain_text("80: 8 TOI, 72 clutter")
    for name in ("Site map", "Size against decay", "ROC curve"):
        assert page.get_by_role("img", name=name).bounding_box()["width"] > 400
    site_map = page.get_by_role("img", name="Site map")
    expect(site_map.locator("circle")).to_have_count(82)
    lines = page.locator("#flags tbody tr").all_text_contents()
    digs = lines.index("Stop digging here")
    assert len(lines) == 84 + 1
    expect(page.locator(".sheet")).to_have_count(digs)

    site_map.locator("a circle", has_text="onerror").click()
    expect(sheet := page.locator(".sheet:target")).to_be_in_viewport()
    expect(sheet.locator("h3")).to_contain_text(HOSTILE)
    page.get_by_role("searchbox").fill("matches 81MM")
    expect(shown := page.locator("#flags tbody tr:not(.stop-dig):visible")).to_have_count(8)
    shown.first.get_by_role("link").click()
    for selector, count in ((".eigenvalue", 3), (".curve", 3), (".entry", 3), (".coil", 4)):
        expect(sheet.locator(selector)).to_have_count(count)
    expect(sheet.locator(".curve").first).to_be_visible()

    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert (trouble, fetched) == ([], [report.as_uri()])


def test_a_plot_puts_points_where_its_ticks_say_and_keeps_labels_apart():
    plot = Plot("Test", Axis("x", 0.1, 1000, log=True), Axis("y", -1, 9))
    plot.dot("one", (10, 4))
    plot.labels(["first", "second"], [(10, 4), (10, 4)])
    svg = ElementTree.fromstring(plot.svg())
    words, dot = {each.text: each.attrib for each in svg.iter("text")}, next(svg.iter("circle")).attrib
    assert (dot["cx"], int(dot["cy"]) + 4) == (words["10"]["x"], int(words["4"]["y"]))
    assert abs(int(words["first"]["x"]) - int(words["second"]["x"])) > 40
