"""The report, in a real headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from conftest import HALO, read_rows
from playwright.sync_api import expect, sync_playwright

import orbitsieve
from orbitsieve.training import _trainer

MARKUP = "</script><script>window.ran=1</script><img src=x onerror='window.ran=1'>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs Chromium on PATH, or in CHROMIUM"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def results(survey):
    """Twelve orbits that a short trace settles: untrapped first, then trapped."""
    rows = np.flatnonzero(survey["crossings"] <= 1024)
    rows = np.concatenate(
        [rows[survey["label"][rows] == name][:6] for name in ("untrapped", "trapped")]
    )
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], survey.orbits[rows].T, strict=True))
    return orbitsieve.classify({"name": ["=1+1", MARKUP, *"abcdefghij"], **table}, HALO)


@pytest.fixture
def page(browser, results, tmp_path):
    address = orbitsieve.report(results, tmp_path / "report.html").as_uri()
    context = browser.new_context(offline=True)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda r: r.url.startswith(("file:", "blob:", "data:")) or faults.append(r.url)
    )
    page.goto(address)
    yield page
    context.close()
    assert not faults


AREA_IN_VIEW = """(({ xaxis: { range: x }, yaxis: { range: y } }) =>
    (x[1] - x[0]) * (y[1] - y[0]))(byId("section").layout)"""


def test_browsing(page, results):
    expect(page.locator("#xi")).to_contain_text(f"{results.xi.trapped.mean:.5f}")
    expect(page.locator("#resonances")).to_contain_text(results["resonance"][6].strip("[]"))
    expect(page.locator("#scatter .point")).to_have_count(12)
    least_certain = results["name"][np.argmin(results.probabilities.max(axis=1))]
    expect(page.locator("#name")).to_have_text(least_certain)
    page.select_option("#filter", "trapped")
    expect(page.locator(".card")).to_have_count(6)
    expect(page.locator("#facts")).to_contain_text("Rotation number")

    whole = page.evaluate(AREA_IN_VIEW)
    page.click("#zoom")
    zoomed = page.evaluate(AREA_IN_VIEW)
    frame = page.locator("#section .nsewdrag").bounding_box()
    page.mouse.move(frame["x"] + 100, frame["y"] + 100)
    page.mouse.down()
    page.mouse.move(frame["x"] + 160, frame["y"] + 160, steps=4)
    page.mouse.up()
    page.wait_for_function(f"{AREA_IN_VIEW} < {zoomed / 20}")
    assert zoomed < whole

    page.check("#blind")
    expect(page.locator("#facts")).not_to_contain_text("Verdict")
    expect(page.locator("#gallery")).not_to_contain_text("trapped")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_label_reload_export_and_retrain(page, results, tmp_path, cli, monkeypatch):
    page.fill("#labeller", "=tester")
    page.select_option("#order", "row")
    page.locator("#name").click()
    expect(page.locator("#name")).to_have_text("=1+1")
    for key in "cusczu":
        page.keyboard.press(key)
    page.reload()
    expect(page.locator("#message")).to_have_text("3 labelled.")
    expect(page.locator(".card .name").filter(has_text="onerror")).to_have_text(MARKUP)
    assert page.evaluate("window.ran") is None
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as(tmp_path / "labels.csv")

    rows = {row["name"]: row for row in read_rows(tmp_path / "labels.csv")}
    assert {name: row["label"] for name, row in rows.items()} == {
        "'=1+1": "chaotic",
        MARKUP: "untrapped",
        "b": "untrapped",
    }
    assert (rows["b"]["labelled_by"], float(rows["b"]["vx"])) == ("'=tester", results.orbits[3, 3])

    assert cli("evaluate", "labels.csv", "--json").json["errors"] == 1
    monkeypatch.setattr(_trainer, "REHEARSED_POTENTIALS", 1)
    monkeypatch.setattr(_trainer, "RESCORED_POTENTIALS", 0)
    card = cli("train", "--labels", "labels.csv", "-o", "mine.npz", "--json").json
    assert card["corrects"] == orbitsieve.load_model().fingerprint
    assert card["labels"]["=tester"] == {"untrapped": 2, "trapped": 0, "chaotic": 1, "open": 0}
    assert cli("evaluate", "labels.csv", "--model", "mine.npz", "--json").json["errors"] == 0


def test_a_large_result_gives_a_bounded_page(survey, tmp_path):
    from dataclasses import replace

    quick = np.flatnonzero(survey["crossings"] <= 1024)
    rows = np.resize(quick, 1_000_000)
    sheet = replace(survey._sheet, columns={k: v[rows] for k, v in survey._sheet.columns.items()})
    huge = replace(survey, orbits=survey.orbits[rows], _sheet=sheet)
    assert orbitsieve.report(huge, tmp_path / "r.html", max_orbits=1000).stat().st_size < 20e6


@pytest.mark.parametrize("panel", ["scatter", "frequencies"])
def test_a_click_opens_an_orbit_or_names_it(browser, results, tmp_path, panel):
    table = results.table["name", "x", "y", "z", "vx", "vy", "vz"]
    found = orbitsieve.classify(table, HALO, properties=True)
    page = browser.new_page(viewport={"width": 1300, "height": 1600})
    page.goto(orbitsieve.report(found, tmp_path / "report.html", max_orbits=6).as_uri())
    embedded = page.evaluate("data.orbits.map((orbit) => orbit.row)")
    rows = page.evaluate("Object.values(data.scatter).flatMap((points) => points.rows)")
    expect(page.locator(f"#{panel} .point")).to_have_count(12)
    centres = np.array(
        [
            [b["x"] + 3, b["y"] + 3]
            for p in page.locator(f"#{panel} .point").all()
            if (b := p.bounding_box())
        ]
    )
    room = np.sort(np.linalg.norm(centres[:, None] - centres, axis=2), axis=1)[:, 1]
    for inside in (False, True):
        point = np.argmax(room * (np.isin(rows, embedded) == inside))
        page.wait_for_timeout(400)  # two quick clicks would be a double one
        page.mouse.move(*centres[point], steps=3)
        page.wait_for_function(f"byId('{panel}')._hoverdata?.length")
        page.mouse.click(*centres[point])
        name = found["name"][rows[point]]
        expect(page.locator("#picked")).to_contain_text(f"Row {rows[point]}, {name[:60]}")
        expect(page.locator("#picked")).to_contain_text("opened" if inside else "not on this page")
        assert (page.locator("#name").text_content() == name) == inside
    assert page.evaluate("window.ran") is None
    expect(page.locator("#frequencies")).to_contain_text(found["resonance"][6].strip("[]"))
    page.close()


def test_a_page_without_frequencies_names_the_option(page):
    expect(page.locator("#no-frequencies")).to_be_visible()
    expect(page.locator("#scatter .xtitle")).to_have_text("E [G = 1]")


def test_a_report_over_a_duration_shows_the_shares_and_the_hold(browser, tmp_path, cli):
    stars = [[-8.122, 0, 0.02, -25, 195, 10], [-8.122, 0, 0.02, 0, 232, 10]]
    result = orbitsieve.classify(stars, "BarredMilkyWay", pattern_speed=-33, duration="10 Gyr")
    page = browser.new_page()
    page.goto(orbitsieve.report(result, tmp_path / "report.html").as_uri())
    expect(page.locator("#overview")).to_contain_text("followed for 10 Gyr")
    expect(page.locator("#resonances")).to_contain_text("corotation")
    expect(page.locator("#families")).to_contain_text("short-axis tube")
    page.locator(".card").filter(has_text="row 0").click()
    expect(page.locator("#facts")).to_contain_text(f"{result['libration_period'][0]:.3g} Gyr")
    page.keyboard.press("t")
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as(tmp_path / "labels.csv")
    page.close()
    assert read_rows(tmp_path / "labels.csv")[0]["duration"] == "10 Gyr"
    assert cli("evaluate", "labels.csv").refused("without --duration")
