"""Ways in which a small count could be worked out from the shared files, and that none of them works."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.parallel.percentiles import STATISTICS
from tests.jobs.surveillance.helpers import estimate
from tests.report.studies import own_part, sheets_of
from tests.studies import write_study

REGIONS = "area,population\nCity,900000\nTown,50000\nIsland,800\n"
PREVALENT = "area,age,sex,hepc,count\nCity,40,m,no,740\nTown,40,m,no,58\nTown,40,m,yes,2\nIsland,40,m,no,3\n"
ISLAND = """
    run.years = [2025, 2030]
    diagnoses.file = false
    prevalent.file = "registry.csv"
    mortality.life_table = 0.005
"""
VISITS = "demand.services.visits = { rate = 4, hours = 0.5 }\n"


def figures_in_workbook(study, text, **tables):
    """Every row of every sheet that has a region and an indicator."""
    path = study(ISLAND + text, **{"registry": PREVALENT, "regions": REGIONS} | tables)
    abm.run(path, output=path.parent / "out")
    sheets = sheets_of(path.parent / "out/results.xlsx")
    return pd.concat(
        rows.assign(Sheet=name) for name, rows in sheets.items() if {"Region", "Median"} <= set(rows)
    )


@pytest.mark.parametrize(
    ("key", "table", "label"),
    [
        ("attendance", "origin,destination,share\nTown,City,0.2\n", "at place of care"),
        ("capacity", "area,service,capacity\nIsland,visits,0\nCity,visits,100\n", "hortfall"),
    ],
)
def test_demand_and_shortfalls_are_hidden_with_the_people(study, key, table, label):
    rows = figures_in_workbook(study, f'{VISITS}demand.{key} = "{key}.csv"', **{key: table})
    derived = rows[rows["Indicator"].str.contains(label, na=False)]
    assert set(derived.query("Region == 'Island'")["Median"]) == {"hidden"}
    assert set(derived.query("Region == 'City'")["Median"]) - {"hidden"}


def test_a_cost_does_not_give_the_count_in_a_rare_state(study):
    text = 'processes.hepc = { states = ["no", "yes"], cost.yes = 20000 }\neconomics = {}'
    costs = figures_in_workbook(study, text).query("Indicator == 'Cost'")
    assert set(costs.query("Region == 'Town'")["Median"]) == {"hidden"}


def test_a_difference_in_a_rate_is_that_of_the_rounded_difference_in_people(study):
    text = 'scenarios.x = { from_year = 2026, regions = ["Island"], set."emigration.rate" = 20 }'
    rows = figures_in_workbook(study, text).query("Sheet == 'Scenarios' and Year == 2030")
    whole = rows[rows["Level"] == "total"].set_index("Indicator")["Median"]
    assert (whole["Living"], whole["Per 100,000"]) == (0, 0)


def test_a_rates_interval_is_that_of_the_rounded_count(study, tmp_path):
    random, years = np.random.default_rng(1), range(2011, 2021)
    counts = {"male": random.integers(25, 71, 10), "female": random.integers(1, 5, 10)}
    registry = pd.concat(
        pd.DataFrame({"diagnosis_year": years, "age": 30, "sex": sex, "count": counts[sex]}) for sex in counts
    )
    text = """
        run.years = [2011, 2020]
        surveillance.by = "sex"
        cascade = { death_rate = 0.0, population = "people.csv" }
    """
    people = pd.DataFrame(itertools.product(years, counts, ["0+"], [100_000]))
    people.columns = ["year", "sex", "age_group", "population"]
    estimate("cascade", study(text, registry=registry, people=people)).save(tmp_path / "out")
    rows = sheets_of(tmp_path / "out/results.xlsx")["Estimates"].query("Group == 'sex=male'")
    shown, rates = (rows[rows["Indicator"] == name] for name in ("Diagnoses", "Crude rate"))
    is_shown = (shown["Estimate"] != "hidden").to_numpy()
    rounded = shown["Estimate"][is_shown].to_numpy(float)
    assert (rounded != counts["male"][is_shown]).sum() >= 3
    expected = [rounded, stats.chi2.ppf(0.025, 2 * rounded) / 2, stats.chi2.ppf(0.975, 2 * rounded + 2) / 2]
    found = rates[["Estimate", "Lower", "Upper"]].to_numpy()
    assert found[is_shown].astype(float) == pytest.approx(np.transpose(expected), abs=0.051)
    assert set(found[~is_shown].flat) <= {"hidden"}


@pytest.mark.parametrize(("town", "shown"), [(52, "hidden"), (50, 50)])
def test_a_further_count_is_hidden_where_the_total_would_give_one_away(study, town, shown):
    """600, 50 and a total of 660 leave only 4. With a total of 655, any of 0 to 4 fits."""
    registry = f"area,age,sex,count\nCity,40,m,602\nTown,40,m,{town}\nIsland,40,m,4\n"
    path = study(ISLAND.replace("0.005", "0"), registry=registry, regions=REGIONS)
    abm.run(path, output=path.parent / "out")
    living = sheets_of(path.parent / "out/results.xlsx")["Regions"].query("Year == 2025")
    assert living.set_index("Region")["Living"][["City", "Town", "Island"]].tolist() == [600, shown, "<5"]


# Pairs of registries that differ by one person.

AREAS = pd.DataFrame({"area": list("ABCD"), "state": list("NNSS"), "population": [90_000, 7000, 30_000, 800]})
CELL = ["area", "sex", "age", "hepc"]
AGES = (30, 52, 70)
EXTRAS = [  # a study has one of each list
    ["", VISITS + 'demand.attendance = "attendance.csv"', VISITS + 'demand.capacity = "capacity.csv"'],
    [
        "",
        "economics = { cost = 1234, utility = 0.8, threshold = 9000 }",
        'economics.cost = 77\nscenarios.dear = { from_year = 2026, multiply."economics.cost" = 3 }',
    ],
    ["", 'scenarios.leave = { from_year = 2026, regions = ["D"], set."emigration.rate" = 50 }'],
    ["", 'run.groups = ["hepc"]'],
]
TABLES = {
    "regions": AREAS,
    "attendance": "origin,destination,share\nB,A,0.2\nD,C,0.5\n",
    "capacity": "area,service,capacity\nA,visits,100\nB,visits,0\nC,visits,9000\nD,visits,0\n",
}


def rounded_margins(registry):
    """Every count that could be published from a registry, as it would be shown."""
    places = [
        "A",
        "B",
        "C",
        "D",
        "AB",
        "CD",
        "ABCD",
        "ABC",
        "ABD",
        "BD",
    ]  # the last three can stay, or fall short
    ages = [AGES[i:j] for i, j in itertools.combinations(range(len(AGES) + 1), 2)]
    choices = itertools.product(places, ["m", "f", "mf"], ages, [["no"], ["yes"], ["no", "yes"]])
    cells = registry[[*CELL, "count"]].to_numpy()
    counts = [
        sum(
            row[-1] for row in cells if all(value in among for value, among in zip(row, choice, strict=False))
        )
        for choice in choices
    ]
    return [None if count < 5 else (count + 2) // 5 for count in counts]


def neighbouring_registries(random):
    """Two registries, of which the second has one more person in a small cell, and that round alike."""
    while True:
        cells = pd.DataFrame(itertools.product("ABCD", "mf", AGES, ["no", "yes"]), columns=CELL)
        is_small = (cells["area"] == "D") | (cells["hepc"] == "yes")
        sizes = np.where(is_small, random.integers(1, 4, len(cells)), random.integers(5, 90, len(cells)))
        first = cells.assign(count=sizes)[random.random(len(cells)) < np.where(is_small, 0.1, 0.4)]
        if len(small := first.index[first["count"] < 4]):
            second = first.copy()
            second.loc[random.choice(small), "count"] += 1
            # What a scenario for D alone tells of its people, once they are five, is in docs/small-counts.md.
            if second.query("area == 'D'")["count"].sum() < 5 and rounded_margins(first) == rounded_margins(
                second
            ):
                return first, second


def shared_figures(folder, text, registry):
    """The report and the workbook, less what docs/small-counts.md says may differ: ages and fingerprints."""
    results = abm.run(write_study(folder, text, registry=registry, **TABLES), replicates=2)
    for table in (table for table in (results.differences, results.table) if table is not None):
        table.loc[table["indicator"].isin(["mean_age", "median_age"]), list(STATISTICS)] = 50
    results.save(folder / "out")
    page, sheets = own_part((folder / "out/report.html").read_text()), sheets_of(folder / "out/results.xlsx")
    lines = re.sub(r"\b[0-9a-f]{12,64}\b", "", page).replace("<", "\n<").splitlines()
    return lines, {name: rows.to_dict("records") for name, rows in sheets.items()}, table


@pytest.mark.parametrize("seed", range(6))
def test_one_more_person_in_a_hidden_cell_changes_no_shared_figure(tmp_path, seed):
    random = np.random.default_rng(seed)
    extras = [random.choice(choices) for choices in EXTRAS]
    price = random.choice([0, 500, 20_000])
    text = "\n".join(
        [
            *map(str.strip, ISLAND.replace("0.005", "0").splitlines()),
            f'processes.hepc = {{ states = ["no", "yes"], cost.yes = {price} }}',
            *extras,
        ]
    )
    first, second = (
        shared_figures(tmp_path / name, text, registry)
        for name, registry in zip("ab", neighbouring_registries(random), strict=True)
    )
    assert not first[2].equals(second[2])
    assert first[1] == second[1]
    assert first[0] == second[0]


def test_a_price_for_women_does_not_give_their_number(study):
    registry = "area,age,sex,count\nCity,40,m,501\nCity,40,f,50\nTown,40,m,59\nTown,40,f,2\n"
    text = 'demand.services.smears = { rate = "smears.csv", hours = 0.5 }\neconomics.cost = "costs.csv"'
    tables = {"smears": "sex,rate\nmale,0\nfemale,1", "costs": "sex,cost\nmale,0\nfemale,300"}
    regions = "area,population\nCity,900000\nTown,50000\n"
    rows = figures_in_workbook(study, text, registry=registry, regions=regions, **tables).query(
        "Year == 2025"
    )
    for label, of_fifty in (("Cost", 15_000), ("Clinician hours", 25)):
        shown = rows[rows["Indicator"] == label].set_index("Region")["Median"]
        assert (shown["Town"], shown["City"]) == ("hidden", of_fifty)


def regions_in_workbook(study, text, registry):
    path = study(text, registry=registry, regions=REGIONS)
    abm.run(path, output=path.parent / "out")
    return sheets_of(path.parent / "out/results.xlsx")["Regions"].query("Year == 2025").set_index("Region")


@pytest.mark.parametrize("few", ["f", "m"])
def test_shares_do_not_add_up_to_a_hidden_count(study, few):
    """70 in all, less 52 and 12 at the most, leave 4."""
    many, cells = {"f": "m", "m": "f"}[few], {"City": (52, 148), "Town": (12, 88), "Island": (4, 96)}
    registry = "area,age,sex,count\n" + "".join(
        f"{a},40,{few},{n}\n{a},40,{many},{m}\n" for a, (n, m) in cells.items()
    )
    shares = regions_in_workbook(study, ISLAND.replace("0.005", "0"), registry)["Share who are female"]
    assert shares[["Town", "Island"]].tolist() == ["hidden", "hidden"]
    assert shares["City"] != "hidden"


def test_upper_ends_do_not_add_up_to_a_hidden_count(study):
    registry = "area,age,sex,count\nCity,40,m,602\nTown,40,m,52\nIsland,40,m,4\n"
    assert (
        regions_in_workbook(study, ISLAND.replace("0.005", "0.002"), registry)["Living"]["Town"] == "hidden"
    )


@pytest.mark.parametrize(("each", "periods"), [(12, []), (11, [2020])])
def test_a_periods_records_do_not_give_a_years_diagnoses(study, tmp_path, each, periods):
    registry = f"diagnosis_year,age,sex,count\n2020,30,m,{each}\n2021,30,m,4\n2022,30,m,{each}\n"
    abm.run(study("run.years = [2020, 2023]", registry=registry), output=tmp_path / "out")
    assert sheets_of(tmp_path / "out/results.xlsx")["Data quality"]["From"].tolist() == periods


def test_the_whole_areas_chance_of_a_shortfall_does_not_date_a_diagnosis(study, tmp_path):
    registry = "diagnosis_year,area,age,sex,count\n2000,City,40,m,500\n2002,Island,40,m,1\n"
    capacity = "area,service,capacity\nIsland,visits,0\nCity,visits,9000\n"
    path = study(
        VISITS + 'demand.capacity = "capacity.csv"', registry=registry, regions=REGIONS, capacity=capacity
    )
    exact = abm.run(path, output=tmp_path / "out").select("visits:over_capacity")["mean"]
    assert exact.tolist() == [0, 0, 1, 1, 1]
    rows = sheets_of(tmp_path / "out/results.xlsx")["Totals"]
    assert set(rows[rows["Indicator"].str.contains("exceed capacity")]["Median"]) == {0}
