from xml.etree import ElementTree

import pandas as pd
import pytest

import abm
from tests.jobs.surveillance.helpers import estimate
from tests.report.studies import FORMULA, HOSTILE, WITH_PLANS, to_five, write

STICKING_OUT = """() => [document.documentElement, ...document.querySelectorAll('.scrolls, .list, figure')]
    .filter(part => part.scrollWidth > part.clientWidth + 1).map(part => part.textContent.slice(0, 60))"""
UNTITLED = """() => [...document.querySelectorAll('.plot')].flatMap(plot => Object.entries(plot._fullLayout)
    .filter(([key, axis]) => /^[xy]axis/.test(key) && axis.visible && axis.type != 'category'
        && !plot.layout[key]?.title?.text).map(([key]) => plot.parentElement.id + ' ' + key))"""


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("reports")
    abm.run("australia", replicates=8, output=home / "default")
    abm.sensitivity(write(home, WITH_PLANS), samples=40, output=home / "plans")
    for method in ("backproject", "cascade"):
        estimate(method, "australia", 2).save(home / method)
    return home


def report(folders, name):
    return (folders / name / "report.html").as_uri()


def exact(folders, name, **keys):
    table = pd.read_csv(folders / name / "results.csv", dtype={"region": str})
    usual = {"scenario": "baseline", "indicator": "living", "region": "all", "sex": "all", "age_group": "all"}
    return table[(table[list(usual | keys)] == pd.Series(usual | keys)).all(axis=1)]


def drawn(page, figure, trace, axis):
    return page.evaluate(f"document.querySelector('#{figure} .plot').data.at({trace}).{axis}")


@pytest.mark.parametrize("name", ["default", "plans", "backproject", "cascade"])
def test_every_figure_is_drawn_with_units_and_nothing_overflows_on_a_phone(visit, folders, name):
    page = visit(report(folders, name), width=390)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    page.wait_for_timeout(300)
    assert page.evaluate(STICKING_OUT) == []
    assert page.locator("figure .plot .svg-container").count() == page.locator("figure").count() >= 5
    assert page.evaluate(UNTITLED) == []


def test_the_default_report_has_the_papers_figures_and_agrees_with_its_results(visit, folders):
    assert (folders / "default/report.html").stat().st_size < 12e6
    page = visit(report(folders, "default"))
    names = page.eval_on_selector_all("figure", "frames => frames.map(frame => frame.id)")
    assert {"ages", "map_median_age_2040", "map_per_100k_2022", "growth", "share_female", "pyramid"} <= set(
        names
    )
    living = exact(folders, "default").set_index("year")
    median, lower, upper = (to_five(living[column][2040]) for column in ("median", "lower", "upper"))
    assert (
        f"{median:,} people living with diagnosed HIV (95% range {lower:,} to {upper:,})"
        in page.inner_text("#findings")
    )
    assert drawn(page, "living", 1, "y") == [
        to_five(n) if min(n, mean) >= 5 else None for n, mean in living[["median", "mean"]].to_numpy()
    ]
    assert len(drawn(page, "map_per_100k_2040", -1, "x")) == 88
    cities = exact(folders, "default", region="Greater Sydney").set_index("year")["mean"]
    assert drawn(page, "growth", 1, "x")[-1] == pytest.approx(cities[2040] / cities[2022] - 1, abs=0.006)


def test_the_slider_changes_the_pyramid(visit, folders):
    page = visit(report(folders, "default"))
    before = page.inner_html("#pyramid .plot")
    page.locator("#pyramid input").fill("2000")
    women = exact(folders, "default", sex="female", age_group="30 to 34", year=2000)["mean"].item()
    assert drawn(page, "pyramid", 1, "x")[6] == to_five(women)
    assert "People in 2000" in page.inner_html("#pyramid .plot") != before


def test_regions_can_be_sorted_found_and_chosen(visit, folders):
    page = visit(report(folders, "default"))
    page.select_option("#regions select", "state")
    names = page.locator("#regions .list tbody tr:visible th button")
    assert names.all_inner_texts()[:2] == ["New South Wales", "Victoria"]
    page.get_by_role("button", name="Region", exact=True).click()
    assert names.all_inner_texts()[:2] == ["Australian Capital Territory", "New South Wales"]
    page.get_by_role("button", name="Living, 2040").click(click_count=2)
    assert names.all_inner_texts()[-1] == "New South Wales"
    page.fill("#regions input", "no such place")
    assert "No region matches" in page.inner_text("#regions")
    page.fill("#regions input", "tas")
    page.press("#regions input", "Enter")
    page.reload()
    tasmania = exact(folders, "default", region="TAS").set_index("year")["median"]
    assert page.inner_text("#region-name") == "Tasmania"
    assert drawn(page, "region_trend", 1, "y")[-1] == to_five(tasmania[2040])
    older = exact(folders, "default", region="TAS", age_group="60 to 64", year=2040)["mean"].item()
    assert drawn(page, "region_ages", 1, "y")[12] == to_five(older)
    tile = page.locator("#map_median_age_2040 text", has_text="117")
    tile.scroll_into_view_if_needed()
    box = tile.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
    assert page.inner_text("#region-name") == "Sydney - City and Inner South"


def test_names_stay_text_and_a_region_shows_its_services(visit, folders):
    page = visit(report(folders, "plans"))
    assert page.inner_text("h1") == HOSTILE
    for name in (FORMULA, HOSTILE):
        page.locator("#regions .list tbody tr:visible").get_by_role("button", name=name, exact=True).click()
        assert page.inner_text("#region-name") == name
    years = exact(folders, "plans", indicator="person_years", level="area", region=HOSTILE, year=2010)
    visits = 2 * to_five(years["median"].item())  # two a year for each of the rounded people
    assert f"\t{visits} (" in page.locator("#region-needs tr", has_text="Visits").inner_text()
    assert "Too few" not in page.text_content("#region_trend .plot")
    page.get_by_role("button", name="Tiny", exact=True).click()
    assert "Too few people to show" in page.text_content("#region_trend .plot")
    assert page.locator("img").count() == 0
    assert HOSTILE in page.text_content("#growth .plot")
    assert {"What if", "What it depends on", "Services needed"} <= set(page.locator("h2").all_inner_texts())


def test_a_figure_is_saved_in_both_formats_and_the_page_prints(visit, folders, tmp_path):
    page = visit(report(folders, "default"))
    for kind in ("SVG", "PNG"):
        with page.expect_download() as download:
            page.locator("#share_female").get_by_role("button", name=kind).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    words = "".join(ElementTree.parse(tmp_path / "share_female.svg").getroot().itertext())
    assert "The share who are women" in words
    assert "Synthetic data" in words
    assert (tmp_path / "share_female.png").read_bytes().startswith(b"\x89PNG")
    assert "HIV" in words
    assert 5 < page.pdf(format="A4").count(b"/Type /Page\n") <= 12
