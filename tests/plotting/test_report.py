"""The report, in a real headless Chromium."""

import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from conftest import HALO, ROOT, read_rows, thin_recipes
from playwright.sync_api import expect, sync_playwright
from ways import SLOWING, SPEED, paths_of, stars

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.training import _trainer
from orbitsieve.training._labels_file import read_labels

pytestmark = pytest.mark.slow

MARKUP = "</script><script>window.ran=1</script><img src=x onerror='window.ran=1'>"
# The shell has no windows of its own to draw, and so takes a third less time.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
BRIEF = ["--js-flags=--no-opt --no-maglev"]  # a page is closed before optimising it would pay


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", BROWSERS[0]), *BROWSERS)
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs Chromium on PATH, or in CHROMIUM"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET + BRIEF)


@pytest.fixture(scope="module")
def results(survey):
    """Twelve orbits that a short trace settles: untrapped first, then trapped."""
    rows = np.flatnonzero(survey["crossings"] <= 1024)
    rows = np.concatenate(
        [rows[survey["label"][rows] == name][:6] for name in ("untrapped", "trapped")]
    )
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], survey.orbits[rows].T, strict=True))
    return orbitsieve.classify({"name": ["=1+1", MARKUP, *"abcdefghij"], **table}, HALO)


@pytest.fixture(scope="module")
def address(results, tmp_path_factory):
    return orbitsieve.report(results, tmp_path_factory.mktemp("page") / "report.html").as_uri()


@pytest.fixture
def page(browser, address):
    context = browser.new_context(offline=True)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda r: r.url.startswith(("file:", "blob:", "data:")) or faults.append(r.url)
    )
    page.goto(address)
    page.wait_for_selector(".card")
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
    page.locator("figcaption").first.click()
    page.locator("#section").scroll_into_view_if_needed()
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
    (miss,) = (line for line in cli("evaluate", "labels.csv").out.splitlines() if "MISS" in line)
    assert miss.startswith("=1+1 (row 0)")
    monkeypatch.setattr(_trainer, "REHEARSED_POTENTIALS", 1)
    thin_recipes(monkeypatch)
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
    huge = replace(survey, _orbits=survey.orbits[rows], _sheet=sheet)
    assert orbitsieve.report(huge, tmp_path / "r.html", max_orbits=1000).stat().st_size < 20e6


@pytest.mark.parametrize("panel", ["scatter", "frequencies"])
def test_a_point_shows_its_name_and_a_click_opens_it(browser, results, tmp_path, panel):
    table = results.table["name", "x", "y", "z", "vx", "vy", "vz"]
    found = orbitsieve.classify(table, HALO, properties=True)
    page = browser.new_page(viewport={"width": 1300, "height": 3600})
    page.goto(orbitsieve.report(found, tmp_path / "report.html", max_orbits=6).as_uri())
    expect(page.locator(f"#{panel} .point")).to_have_count(12)
    embedded = page.evaluate("data.orbits.map((orbit) => orbit.row)")
    rows = page.evaluate(f"byId('{panel}').data.flatMap((trace) => trace.customdata)")
    for inside in (False, True):
        boxes = [point.bounding_box() for point in page.locator(f"#{panel} .point").all()]
        centres = np.array([[box["x"] + 3, box["y"] + 3] for box in boxes])
        room = np.sort(np.linalg.norm(centres[:, None] - centres, axis=2), axis=1)[:, 1]
        point = np.argmax(room * (np.isin(rows, embedded) == inside))
        name = found["name"][rows[point]]
        page.wait_for_timeout(400)  # two quick clicks would be a double one
        page.mouse.move(*centres[point], steps=3)
        expect(page.locator("#tip")).to_contain_text(f"{name}: {found['label'][rows[point]]}")
        page.mouse.click(*centres[point])
        expect(page.locator("#found")).to_contain_text(f"Row {rows[point]}, {name}")
        assert ("not on this page" in page.locator("#found").text_content()) != inside
        assert (page.locator("#name").text_content() == name) == inside
        assert page.locator("#detail").is_visible() == inside
    assert page.evaluate("window.ran") is None
    expect(page.locator("#frequencies")).to_contain_text(found["resonance"][6].strip("[]"))
    page.close()


def test_a_page_without_frequencies_names_the_option(page):
    expect(page.locator("#no-frequencies")).to_be_visible()
    expect(page.locator("#scatter .xtitle")).to_have_text("E [G = 1]")


def test_a_report_over_a_duration_shows_the_shares_and_the_hold(browser, tmp_path, cli):
    two = [[-8.122, 0, 0.02, -25, 195, 10], [-8.122, 0, 0.02, 0, 232, 10]]
    result = orbitsieve.classify(two, "BarredMilkyWay", pattern_speed=-33, duration="10 Gyr")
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
    assert cli("evaluate", "labels.csv", "--json").json["correct"] == 1


@pytest.mark.parametrize("source", ["own times", "paths"])
def test_labels_over_a_time_go_from_the_report_to_a_score(browser, tmp_path, cli, source):
    if source == "paths":
        np.savez("p.npz", **dict(zip(("t", "tracks"), paths_of(), strict=True)))
        result = orbitsieve.classify_tracks(
            "p.npz", pattern_speed=SPEED, duration=-3, units="kpc,km/s"
        )
    else:
        table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], stars(8).T, strict=True))
        table |= {"age": np.linspace(2, 5, 8), "t": np.linspace(-1, 0, 8)}
        result = orbitsieve.classify(table, SLOWING, duration="-age", columns="time=t")
    page = browser.new_page()
    page.goto(orbitsieve.report(result, tmp_path / "report.html", max_orbits=4).as_uri())
    page.locator(".card").first.click()
    for _ in range(4):
        page.keyboard.press(result["label"][page.evaluate("current.row")][0])
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as(tmp_path / "labels.csv")
    page.close()
    assert cli("evaluate", "labels.csv", "--json").json["correct"] == 4
    labelled = read_labels("labels.csv")[0]
    if source != "paths":
        rows = [int(row["row"]) for row in read_rows("labels.csv")]
        times = np.array([labelled.duration, labelled.start]) * GYR_PER_TIME_UNIT
        np.testing.assert_allclose(times, [-table["age"][rows], table["t"][rows]])


@pytest.fixture(scope="module")
def barred(tmp_path_factory):
    """A file of 60 stars over 10 Gyr, of which the first is in the Hercules stream."""
    spread = np.random.default_rng(5).normal(size=(60, 6)) * [0.3, 0.3, 0.2, 50, 50, 30]
    stars = np.vstack([[0, 0, 0.02, -25, -20, 10], spread[1:]]) + np.array(
        [-8.122, 0, 0, 0, 215, 0]
    )
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], stars.T, strict=True))
    names = {"name": ["HD 1 Her", *(f"star {row}" for row in range(1, 60))]}
    ids = {"source_id": 4_000_000_000_000_000_001 + np.arange(60)}
    path = tmp_path_factory.mktemp("a folder") / "barred.ecsv"
    options = {"pattern_speed": -33, "duration": "10 Gyr", "output": path}
    return path, orbitsieve.classify(names | ids | table, "BarredMilkyWay", **options)


@pytest.fixture
def opened(browser, barred):
    """Opens reports of that file, which share one browser's storage."""
    context, faults = browser.new_context(viewport={"width": 1280, "height": 800}), []

    def open_report(most=60, script=""):
        (page := context.new_page()).on("pageerror", lambda error: faults.append(error))
        page.add_init_script(script)
        if not (file := barred[0].with_name(f"{most}.html")).exists():
            orbitsieve.report(barred[0], file, max_orbits=most)
        page.goto(file.as_uri())
        page.wait_for_selector(".point")
        return page

    yield open_report
    context.close()
    assert not faults


def test_a_hercules_star_is_found_by_name_and_explained(opened, barred):
    page, result = opened(), barred[1]
    page.get_by_role("searchbox").fill("hd1 her")
    expect(page.locator("#name")).to_have_text("HD 1 Her")
    swing = f"swings over {2 * result['libration_amplitude'][0]:.3g} degrees"
    expect(page.locator("#why")).to_contain_text("corotation holds it")
    expect(page.locator("#why")).to_contain_text(swing)
    titles = page.locator("figcaption:visible").all_text_contents()
    assert {"From above", "From the side", "Resonant angle: corotation"} <= set(titles)
    page.select_option("#filter", "chaotic")
    expect(page.locator("#panels")).to_contain_text("Tangent vector")
    expect(page.locator("#why")).to_contain_text("chaos is from")


def test_a_row_that_is_not_drawn_gets_a_command_that_works(opened, barred, cli):
    page, result = opened(4), barred[1]
    row = min(set(range(60)) - set(page.evaluate("data.orbits.map((orbit) => orbit.row)")))
    page.fill("#search", str(result["source_id"][row]))
    expect(page.locator("#found")).to_contain_text(f"{result['name'][row]}: {result['label'][row]}")
    expect(page.locator("#found")).to_contain_text("because")
    assert cli(*shlex.split(page.locator("#found code").text_content())[1:]).code == 0
    assert Path("orbits.png").exists()


def test_tables_filter_and_nothing_is_cut_off(opened, barred):
    page, result = opened(), barred[1]
    page.locator("#resonances tr").filter(has_text="corotation").click()
    expect(page.locator(".card")).to_have_count(
        int(np.sum(result["resonance"] == "[0:1:0] corotation"))
    )
    page.locator("#resonances tr").filter(has_text="corotation").click()
    page.locator("#families tr").filter(has_text="short-axis tube").click()
    expect(page.locator(".card")).to_have_count(int(np.sum(result["family"] == "short-axis tube")))
    clipped = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth).length"
    assert page.locator(".scroll, .card span").evaluate_all(clipped) == 0
    page.select_option("#colouring", "resonance")
    expect(page.locator("#velocities .legend")).to_contain_text("corotation")
    for plot in page.locator(".map").all():
        listed = plot.locator(".legendtext").all_text_contents()
        assert (
            sum(int(name.split("(")[-1][:-1]) for name in listed) == plot.locator(".point").count()
        )


def test_a_hidden_verdict_shows_nowhere(opened):
    page = opened()
    page.check("#blind")
    seen = set()
    for row in range(12):
        page.fill("#search", f"row {row}")
        seen.add(
            (
                *page.locator("figcaption:visible").all_text_contents(),
                page.locator("#facts tr").count(),
            )
        )
        assert page.locator("#why").text_content() == ""
        assert "trapped" not in page.locator("#found").text_content()
    assert len(seen) == 1
    assert (
        len(set(page.locator(".point").evaluate_all("(all) => all.map((p) => p.style.fill)"))) == 1
    )


def test_blind_labelling_offers_each_orbit_once_and_keeps_its_place(opened):
    page, offered = opened(4), []
    first = page.evaluate("current.row")
    page.check("#blind")
    for turn in range(4):
        page.locator("#section").scroll_into_view_if_needed()
        offered.append(page.evaluate("current.row"))
        if turn == 2:
            page.reload()
            page.wait_for_selector(".point")
            assert page.evaluate("current.row") == offered[-1]
        page.click("[data-action=skip]" if turn else "[data-action=chaotic]")
    assert sorted(offered) == sorted(page.evaluate("data.orbits.map((orbit) => orbit.row)"))
    assert offered[-1] == first
    expect(page.locator("#message")).to_contain_text("That was the last orbit")


def test_any_number_filters_orders_and_colours(opened, barred):
    page, result = opened(), barred[1]
    page.select_option("#column", "Omega_R")
    page.fill("#low", "40")
    page.keyboard.press("Enter")
    page.select_option("#order", "column:vy")
    page.check("#reversed")
    rows = np.flatnonzero(result["Omega_R"] >= 40)
    assert 5 < len(rows) < 55
    wanted = result["name"][rows[np.argsort(-result["vy"][rows])]].tolist()
    assert page.locator(".card .name").all_text_contents() == wanted
    page.select_option("#colouring", "column:vy")
    colours = page.evaluate("byId('velocities').data.at(-1).marker.color")
    np.testing.assert_allclose(colours, result["vy"][rows], rtol=1e-6)
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_the_uncertain_are_drawn_first(opened, barred):
    uncertain = np.flatnonzero(barred[1]["status"] == "uncertain")
    drawn = opened(len(uncertain)).evaluate("data.orbits.map((orbit) => orbit.row)")
    assert sorted(drawn) == uncertain.tolist()


def test_a_scan_with_draws_and_captures(browser, tmp_path):
    options = {"duration": -6, "vary": "eta=0.002,0.003", "draws": 2, "properties": True}
    sky = Table.read(ROOT / "examples" / "gaia.csv", comment="#")[:80]
    scan = orbitsieve.scan(sky, SLOWING, output=tmp_path / "scan.ecsv", **options)
    page = browser.new_page()
    page.goto(orbitsieve.report(tmp_path / "scan.ecsv", tmp_path / "report.html").as_uri())
    expect(page.locator("#scan")).to_contain_text("first Galaxy, with eta = 0.002")
    assert page.evaluate("byId('scan').querySelector('img').naturalWidth") > 500
    caught = np.flatnonzero(np.isfinite(scan["captured_at"][:80]))
    expect(page.locator("#captures .point")).to_have_count(len(caught))
    page.fill("#search", f"row {caught[0]}")
    for fact in ("Of 2 draws", "Chance that a neighbour", "Central 68% of its apocentre"):
        expect(page.locator("#facts")).to_contain_text(fact)
    expect(page.locator("#panels")).to_contain_text("captured")
    page.close()


def test_labels_are_given_only_on_purpose(opened):
    page = opened(2)
    message = page.locator("#message")
    page.locator("#section").scroll_into_view_if_needed()
    page.focus("#filter")
    page.keyboard.press("t")
    page.select_option("#filter", "")
    page.locator("#title").click()
    page.locator("#frequencies").scroll_into_view_if_needed()
    page.keyboard.press("c")
    expect(message).to_have_text("Here is the orbit again. Press the key once more. 0 labelled.")
    assert page.evaluate("isOnScreen(byId('section'))")

    page.fill("#labeller", "A")
    page.keyboard.press("Enter")
    page.locator("#section").scroll_into_view_if_needed()
    for key in "ctu":
        page.keyboard.press(key)
    expect(page.locator("#labeller")).to_have_value("A")
    assert page.locator(".mine").all_text_contents() == ["you: chaotic", "you: trapped"]
    last = page.locator("#name").text_content()
    page.keyboard.press("z")
    expect(message).to_contain_text(f'Took back "trapped" from {last}.')


def test_an_export_keeps_the_labels_of_another_report(opened, barred, tmp_path):
    other = opened(2)
    row = min(set(range(60)) - set(other.evaluate("data.orbits.map((orbit) => orbit.row)")))
    (page := opened()).fill("#search", f"row {row}")
    page.get_by_role("button", name="chaotic C", exact=True).click()
    other.reload()
    other.wait_for_selector(".card")
    with other.expect_download() as download:
        other.click("#export")
    download.value.save_as(tmp_path / "labels.csv")
    (found,) = read_rows(tmp_path / "labels.csv")
    assert (found["name"], float(found["vy"])) == (barred[1]["name"][row], barred[1]["vy"][row])
    expect(other.locator("#unsaved")).to_be_hidden()


def test_a_browser_that_stores_nothing_says_so_at_once(opened):
    page = opened(2, "Storage.prototype.setItem = () => { throw new Error('full'); }")
    expect(page.locator("#unsaved")).to_be_visible()
