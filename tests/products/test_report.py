import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
import pytest
from matplotlib.figure import Figure

from pssst.products.catalogue import TABLES
from pssst.report import page as report
from pssst.report.canvas import png
from pssst.report.page import render_report

CODE, NAME = r"=$\x$ 流", "<img src=x onerror=alert(1)> & {{ 7 * 7 }}"
CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


def write_report(results, examples=()):
    page = results.out / "report.html"
    page.write_text(
        render_report(
            results.out / "summary",
            [year.name for year in results.years],
            results.provenance,
            [(title, png(figure, 120)) for title, figure in examples],
        ),
        "utf-8",
    )
    return page


@pytest.fixture(scope="module")
def results(benchmark_script, make_day, summarise):
    """A rich year with awkward names, and an outdated year without meteors."""
    rich = benchmark_script.made_up_day(date(2018, 1, 3), 22_000)
    rich.meteors["shower"] = rich.meteors["shower"].replace("QUA", CODE)
    rich.echoes["verdict"] = rich.echoes["verdict"].replace("OSC", CODE)
    showers = [
        replace(shower, code=CODE, name=NAME) for shower in benchmark_script.showers() if shower.code == "QUA"
    ]
    radar = {"name": NAME, "latitude_deg": -53.8, "longitude_deg": 292.2, "stations": [{"name": NAME}]}
    days = [make_day(on=date(2017, 6, 1), outdated=True), replace(rich, warnings=(NAME,))]
    return summarise(days, showers=showers, figures=True, provenance={"radar": radar})


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def opened(browser, results):
    example = Figure((3, 2))
    example.subplots().plot([0, 1])
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(write_report(results, [(NAME, example)]).as_uri())
    return page, requests, errors


@pytest.fixture
def page(opened):
    opened[0].get_by_text("All years", exact=True).click()
    return opened[0]


def test_the_page_is_one_file_whose_pictures_all_show(opened):
    page, requests, errors = opened
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert errors == []
    widths = page.evaluate("[...document.images].map(image => image.alt && image.naturalWidth)")
    assert len(widths) > 30
    assert all(widths)


def test_it_has_every_figure(page):
    titles = page.locator("#period-all figure:has(img) h3").all_inner_texts()
    wanted = [
        *(f"PSSST against TOF, {stations} stations" for stations in (3, 4, 5)),
        *("PSSST against TOF, 6 stations or more", "Failure rate against SNR", "Failure rate against speed"),
        *(
            "SNR against speed",
            f"{NAME} ({CODE})",
            "Radiants",
            "Meteors by day",
            "Heights",
            "Rejections by filter",
        ),
        *("Zonal wind on the mean day", "Radial wind against the radar's own"),
    ]
    assert set(wanted) <= set(titles)


def test_every_link_leads_somewhere(page):
    links = page.evaluate("[...document.links].map(link => [link.getAttribute('href'), link.href])")
    written = {link for link, _ in links}
    assert {
        f"summary/{period}/{table}.csv" for period in ("all", "2017", "2018") for table in TABLES
    } <= written
    ids = set(page.evaluate("[...document.querySelectorAll('[id]')].map(element => '#' + element.id)"))
    for link, url in links:
        assert link in ids if link.startswith("#") else Path(url2pathname(urlparse(url).path)).is_file()


def test_a_tab_shows_its_year_alone_and_a_figure_without_data_says_what_it_lacks(page):
    page.locator("label", has_text="2017").click()
    assert [page.is_visible(f"#period-{name}") for name in ("all", "2017", "2018")] == [False, True, False]
    assert "Speeds need the samples" in page.text_content("#period-2017 .lacks")
    assert page.locator("#period-2017 figure:not(:has(img))").count() == 0


def test_only_periods_with_outdated_days_have_the_banner(page):
    assert [page.locator(f"#period-{name} .outdated").count() for name in ("all", "2017", "2018")] == [
        1,
        1,
        0,
    ]


def test_names_stay_text(page, results):
    for place in ("h1", "#warnings", "#examples h3", "#period-all h2[id^=showers] + div tbody th"):
        assert any(NAME in text for text in page.locator(place).all_inner_texts()), place
    assert "'" + CODE in results.read("showers").shower.tolist()


def test_it_states_the_site_settings_and_versions(page, results):
    assert "53.80° S, 67.80° W" in page.inner_text("header").replace("\xa0", " ")
    rows = dict(
        zip(*(page.locator(f".listing {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True)
    )
    assert (rows["winds.min_echoes"], rows["stations.0.name"], rows["numpy"]) == (
        "7",
        NAME,
        np.__version__,
    )
    assert f"pssst {results.provenance['pssst_version']}" in page.inner_text("#provenance")


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_nothing_overflows_the_window(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_past_its_size_limit_the_page_shows_older_figures_from_their_folders(browser, results, monkeypatch):
    monkeypatch.setattr(report, "EMBEDDED_BYTES", 300_000)
    file = write_report(results)
    assert file.stat().st_size < 400_000
    page = browser.new_page()
    page.goto(file.as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")


def test_one_station_in_one_year_is_shown_once(benchmark_script, summarise):
    day = benchmark_script.made_up_day(date(2018, 1, 3), 200)
    lacking = day.meteors.filter(regex="^tof|^orbit|shower|(ra|dec)_deg").columns
    meteors = day.meteors.assign(stations=1).drop(columns=lacking).reindex(columns=day.meteors.columns)
    results = summarise([replace(day, meteors=meteors.astype(day.meteors.dtypes))], figures=True)
    text = write_report(results).read_text("utf-8")
    assert text.count("<article") == text.count('class="soft lacks"') == 1
    assert "Example echoes" not in text
    assert "Radiants and orbits need echoes at several stations" in text
    assert "PSSST against TOF" not in text
    assert 'alt="Failure rate against speed' in text
