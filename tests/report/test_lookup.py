"""Looking up a figure in a real browser, beside results.csv."""

import io

import numpy as np
import pandas as pd
import pytest

import abm
from tests.report.studies import FORMULA, REGIONS, REGISTRY, WITH_PLANS, to_five
from tests.studies import write_study

TEXT = f"""{WITH_PLANS}
report.labels = {{ North = "Região Norte", zone = "kind of place" }}
caveats."demand.services.visits.rate" = "Visits are a guess."
"""
STATISTICS = ["mean", "median", "lower", "upper"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    abm.run(write_study(home, TEXT, registry=REGISTRY, regions=REGIONS), output=home / "out")
    return home / "out"


@pytest.fixture
def page(visit, folder):
    return visit((folder / "report.html").as_uri())


def choose(page, place, **fields):
    page.get_by_role("combobox", name="Place").fill(place)
    page.keyboard.press("Enter")
    for name, value in fields.items():
        page.select_option(f"#lookup select[name={name.strip('_')}]", str(value))


def saved(page):
    with page.expect_download() as download:
        page.click("#lookup-save")
    return pd.read_csv(download.value.path()).set_index("year")


def test_the_sentence_and_the_file_are_the_results_rounded(page, folder):
    exact = pd.read_csv(folder / "results.csv").query("sex == group == 'all'")
    exact = exact[exact["indicator"].isin(["living", "deaths", "aged_50_plus"]) & (exact["level"] != "zone")]
    exact = exact[
        exact["region"].isin(["all", "A", "B", "T", "North"]) & exact["age_group"].isin(["all", "45 to 49"])
    ]
    names, n_shown = {"all": "whole", "T": "tiny", "North": "regiao"}, 0
    for row in exact.sample(12, weights=1 + 4 * (exact["mean"] > 5), random_state=1).itertuples():
        ages = {"from_": 45, "to": 49} if row.age_group != "all" else {"from_": 0, "to": "all"}
        choose(page, names.get(row.region, row.region_name), indicator="living", **ages)
        choose(
            page,
            names.get(row.region, row.region_name),
            indicator=row.indicator,
            scenario=row.scenario.removeprefix("'"),
            year=row.year,
        )
        found, sentence = saved(page).loc[row.year], page.inner_text("#lookup-sentence")
        if min(row.mean, row.median) < 5 or found["note"].startswith("hidden"):
            assert found[["mean", "median"]].isna().all()
            assert "fewer than 5" in sentence or "hidden" in sentence
        else:
            expected = [
                to_five(value) if value >= 5 else np.nan
                for value in (getattr(row, name) for name in STATISTICS)
            ]
            assert found[STATISTICS].tolist() == pytest.approx(expected, nan_ok=True)
            assert f"In {row.year} it " in sentence
            assert f" {to_five(row.median):,}" in sentence
            n_shown += 1
    assert n_shown > 4


def test_an_age_range_is_exact_if_it_was_counted_and_otherwise_says_that_it_is_a_sum(page, folder):
    results = abm.load_results(folder)
    choose(page, "Alpha", from_=50)
    assert saved(page)["upper"][2010] == to_five(
        results.select("aged_50_plus", region="A", year=2010)["upper"].item()
    )
    assert "95% range" in page.inner_text("#lookup-sentence")
    choose(page, "Alpha", from_=35, to=54)
    assert saved(page)["mean"][2010] == pytest.approx(
        results.select(region="A", year=2010)["mean"].item(), abs=5
    )
    assert "wider than a 95% range" in page.inner_text("#lookup-notes")


def test_a_scenarios_effect_on_a_regions_services_with_its_caveat(page, folder):
    choose(page, "norte", indicator="visits", scenario=f"{FORMULA}.difference")
    rows = abm.load_results(folder).differences.query(
        "indicator == 'visits' and region == 'North' and year == 2010"
    )
    found = saved(page).loc[2010]
    assert found["median"] == pytest.approx(rows["median"].item(), abs=10)
    assert found["scenario"] == f"'{FORMULA}"
    assert "Visits are a guess." in found["note"]
    assert "Visits are a guess." in page.inner_text("#lookup-notes")
    assert "Visits are a guess." in page.inner_text("section:has(h2:text-is('Services needed'))")
    assert "Visits are a guess." not in page.inner_text("section:has(h2:text-is('How old'))")


def test_by_keyboard_alone_and_kept_in_the_address(page):
    while page.evaluate("document.activeElement.role") != "combobox":
        page.keyboard.press("Tab")
    page.keyboard.type("nowhere")
    assert "No place matches" in page.inner_text("#lookup-status")
    page.keyboard.press("Escape")
    page.keyboard.press("Control+A")
    page.keyboard.type("norte regiao")
    for key in ("Enter", "Tab", "D", "e", "a"):
        page.keyboard.press(key)
    sentence = page.inner_text("#lookup-sentence")
    assert sentence.startswith("Região Norte: Deaths.")
    while page.evaluate("document.activeElement.id") != "lookup-copy":
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert "Copied" in page.inner_text("#lookup-status")
    page.evaluate("document.body.append(Object.assign(document.createElement('textarea'), { id: 'pasted' }))")
    page.press("#pasted", "ControlOrMeta+V")
    assert pd.read_csv(io.StringIO(page.input_value("#pasted")), sep="\t")["year"].tolist() == list(
        range(2000, 2011)
    )
    page.get_by_role("link", name="How old").press("Enter")
    page.reload()
    assert page.inner_text("#lookup-sentence") == sentence
    assert page.inner_text("#region-name") == "Região Norte"


def test_a_chance_an_age_between_groups_and_names_as_people_type_them(visit, tmp_path):
    text = """
        mortality.life_table = 0.1
        run.age_groups = [0, 35, 55]
        demand = { services.visits.rate = 1, capacity = "capacity.csv" }
    """
    tables = {
        "registry": "diagnosis_year,age,sex,area,count\n2000,50,male,A,300\n2000,50,male,B,300\n",
        "regions": "area,area_name\nA,St. John's\nB,Łódź\n",
        "capacity": "area,service,capacity\nA,visits,200\nB,visits,900\n",
    }
    results = abm.run(write_study(tmp_path, text, **tables), output=tmp_path / "out")
    page = visit((tmp_path / "out/report.html").as_uri() + "#place=area:Z")
    assert "does not have the place" in page.inner_text("#lookup-status")
    choose(page, "lodz", from_=50)
    assert page.inner_text("#lookup-sentence").startswith(
        "Łódź: People living with diagnosed HIV, aged 50 and"
    )
    assert saved(page)["median"][2004] == to_five(results.select(region="B", year=2004)["median"].item())
    choose(page, "st johns", indicator="visits:over_capacity")
    chance = results.select("visits:over_capacity", region="A", year=2004)["mean"].item()
    assert 0 < chance < 1
    assert saved(page)["mean"][2004] == pytest.approx(chance, abs=0.006)
    assert saved(page)[["median", "lower", "upper"]].isna().all(axis=None)
    assert "range" not in page.inner_text("#lookup-sentence")
