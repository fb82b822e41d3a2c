"""The report in a browser, offline: zooming, hovering and choosing."""

import os
import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

import railopt
from railopt import Stop
from railopt.instances import generators
from support import HILLY, REGIONAL

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not installed"
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
TIMES = "graph.layout.xaxis.range"
# Where on the screen a time and a distance are.
PIXEL = """([time, metres]) => {
  const box = graph.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (at, [from, to]) => (at - from) / (to - from);
  return [box.left + box.width * share(time, graph.layout.xaxis.range),
          box.bottom - box.height * share(metres, graph.layout.yaxis.range)];
}"""


@pytest.fixture
def opened(tmp_path):
    """Opens a report, and afterwards holds that it raised no error and asked for nothing."""
    assert CHROMIUM, "Chromium must be installed in CI"
    troubles, asked = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)

        def open_report(report, width=1200):
            report.save(tmp_path, compact=True)
            page = browser.new_page(viewport={"width": width, "height": 1400}, offline=True)
            page.on("pageerror", troubles.append)
            page.on("dialog", troubles.append)
            page.on("request", lambda request: asked.append(request.url[:5]))
            page.goto((tmp_path / "report.html").as_uri())
            page.wait_for_selector("body[data-ready]")
            return page

        yield open_report
        browser.close()
    assert troubles == []
    assert [url for url in asked if url != "data:"] == ["file:"]


def wait_until(page, condition):
    """The page allows no `eval`, on which Playwright's own waiting rests."""
    for _ in range(200):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    raise AssertionError(condition)


@pytest.mark.slow
def test_a_train_can_be_hovered_over_and_chosen(opened):
    result = railopt.simulate("single-track")
    page, late = opened(result), result.replay.traces[1]
    assert page.locator("#graph .ytick").all_text_contents()[::4] == ["Ashford Mill", "Easterby"]
    assert "08:30" in page.locator("#graph .xtick").all_text_contents()
    assert page.locator("#graph .legendtext").all_text_contents() == ["railcar", "freight"]

    # R2 leaves ten minutes late, and is at the limit after 3 km.
    at = page.evaluate(PIXEL, [late.moves_on_s(3000.0), 21_000])
    page.mouse.move(*at)
    expect(page.locator("#tip")).to_have_text(
        re.compile(r"R2\s08:12:\d\d, 100 km/h\sdelay 5\d\d s")
    )
    expect(page.locator("#chosen")).to_be_hidden()
    page.mouse.click(*at)
    expect(page.locator("#chosen-name")).to_have_text("R2 (railcar)")
    expect(page.locator("#speed .legendtext")).to_have_text(["gradient (‰)", "limit", "speed"])
    expect(page.locator("#stairway .js-fill").first).to_be_visible()
    first_row = page.locator("#sheet tr").nth(1).locator("td").all_text_contents()
    assert first_row == ["08:10:00", "0.00", "Easterby", "power", "100"]


@pytest.mark.slow
def test_a_day_can_be_zoomed_to_its_details_and_panned(opened):
    page = opened(railopt.simulate(generators.commuter(60)))
    start_s, end_s = page.evaluate(TIMES)
    middle = page.evaluate(PIXEL, [(start_s + end_s) / 2, 20_000])
    corners = "graph.data[1].x.filter(at => at > {} && at < {}).length"
    page.mouse.move(*middle)
    for _ in range(4):
        page.mouse.wheel(0, -400)
    wait_until(page, f"{TIMES}[1] - {TIMES}[0] < {(end_s - start_s) / 10}")
    from_s, to_s = page.evaluate(TIMES)
    assert (from_s + to_s) / 2 == pytest.approx((start_s + end_s) / 2, abs=60)
    detailed = page.evaluate(corners.format(from_s, to_s))

    page.mouse.down()
    page.mouse.move(middle[0] - 300, middle[1], steps=4)
    page.mouse.up()
    wait_until(page, f"{TIMES}[0] > {from_s + (to_s - from_s) / 5}")
    expect(page.locator("#chosen")).to_be_hidden()

    page.wait_for_timeout(400)
    page.mouse.dblclick(middle[0], middle[1], delay=20)
    wait_until(page, f"{TIMES}[0] === {start_s} && {TIMES}[1] === {end_s}")
    assert 0 < page.evaluate(corners.format(from_s, to_s)) < detailed


@pytest.mark.slow
def test_on_a_network_the_graph_follows_the_chosen_route(opened):
    page = opened(railopt.simulate("hamid-stenson"))
    page.select_option("#route", label="B to D")
    expect(page.locator("#graph .ytick")).to_have_text(["B", "Stenson", "Stafford", "D"])


@pytest.mark.slow
def test_choosing_a_point_of_a_front_shows_its_plan(opened):
    front = railopt.pareto(railopt.single_run(HILLY, REGIONAL), 3)
    page, arrival = opened(front), "Math.max(...graph.data[1].x)"
    assert page.evaluate(arrival) == pytest.approx(front[0].time_s, abs=0.2)
    page.locator("#front .trace").first.locator(".point").nth(2).click(force=True)
    expect(page.locator("#plan")).to_have_value("exact, point 3")
    wait_until(page, f"Math.abs({arrival} - {front[2].time_s}) < 0.2")


def test_names_stay_text_and_the_page_fits_a_phone(opened):
    name, stop = "</script><img src=x onerror=alert(1)>", '<a href="//x">A</a> &amp; $x$'
    track = replace(HILLY, name=name, stops=[Stop(stop, 0), Stop("<b>B</b>", 9000)])
    run = railopt.single_run(track, replace(REGIONAL, name=name))
    page = opened(railopt.compare(run, "exact,dp"), width=360)
    assert page.inner_text("body").startswith("Optimal: ")
    assert page.inner_text("h1") == page.inner_text("#chosen-name") == name
    assert page.locator("#graph .ytick").all_text_contents() == [stop, "<b>B</b>"]
    assert page.locator("#graph .legendtext").all_text_contents() == [name]
    assert page.locator("#graph .ytick a").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
