"""A study with very few people still gets a report, which tells nothing of them."""

import re

import pytest

import abm
from abm.results.disclosure.rules import shareable
from tests.report.studies import embedded, own_part, sheets_of, to_five

PRICED = """
    mortality.life_table = 0.01
    economics = { cost = 1111, utility = 0.5, threshold = 1000 }
    demand = { hours_per_clinician = 10, services.visits = { rate = 2.0, hours = 0.5 } }
    scenarios.dearer = { from_year = 2002, multiply = { "economics.cost" = 2.0 } }
    uncertain."mortality.smr_scale" = { dist = "uniform", low = 0.5, high = 1.5 }
    sensitivity.indicators = ["living", "extra_cost"]
"""


def people(number):
    return f"diagnosis_year,birth_year,sex,count\n2000,1960,male,{number}\n"


def shared(results, folder):
    results.save(folder / "out")
    page = own_part((folder / "out/report.html").read_text())
    return page, re.search(r'(?s)id="findings">(.*?)</div>', page)[1], sheets_of(folder / "out/results.xlsx")


@pytest.mark.parametrize("method", ["lhs", "oneway"])
def test_three_people_have_no_costs_or_sensitivity(study, tmp_path, method):
    results = abm.sensitivity(study(PRICED, registry=people(3)), method=method, samples=20)
    page, findings, sheets = shared(results, tmp_path)
    assert "there are projected to be fewer than 5 people" in findings
    assert "against fewer than 5 in 2000" in findings
    assert not re.search("hidden|&lt;", findings)
    assert not {"Value for money", "Sensitivity", "One-way"} & set(sheets)
    assert not {"cost_effectiveness", "acceptability", "tornado_1", "one_way_1"} & set(embedded(page))
    assert "not shown for outcomes with too few people" in page
    assert f"plhiv sensitivity --method {method} --samples 20 study.toml" in page


def test_a_cohort_that_dies_out_keeps_its_costs_to_three_figures(study, tmp_path):
    settings = {"mortality.life_table": 0.85, "run.years": [2000, 2008]}
    results = abm.run(abm.load_study(study(PRICED, registry=people(1237)), settings))
    assert results.select(year=2008)["median"].item() == 0
    page, _, sheets = shared(results, tmp_path)
    exact = results.economics.query("measure == 'extra_cost'")["mean"].item()
    shown = sheets["Value for money"].query("Measure == 'extra_cost'")["Mean"].item()
    assert "added up over 2002 to 2008" in page
    years = results.select(["living", "person_years"]).pivot(
        index="year", columns="indicator", values=["mean", "median"]
    )
    medians = results.select("person_years").set_index("year")["median"][(years >= 5).all(axis=1)].loc[2002:]
    assert shown == float(f"{exact * medians.map(to_five).sum() / medians.sum():.3g}") != exact
    assert all(cost == float(f"{cost:.3g}") for cost in embedded(page)["cost_effectiveness"]["data"][0]["y"])


def test_coarse_rounding_shows_nobody_as_none(study, tmp_path):
    _, _, sheets = shared(abm.run(study("report.round_to = 100", registry=people(30))), tmp_path)
    assert set(sheets["Totals"].query("Indicator == 'Living'")["Median"]) == {"<50"}


def test_growth_is_that_of_rounded_counts(study):
    registry = "diagnosis_year,age,sex,area,count\n2000,40,m,A,28\n2000,40,m,B,500\n"
    results = abm.run(study("mortality.life_table = 0.013", registry=registry, regions="area\nA\nB\n"))
    bars = results.plot("growth").data[0]
    assert list(bars.customdata[0]) == [30, 25]
    assert bars.x[0] == pytest.approx(25 / 30 - 1, abs=0.005)


def test_without_a_registry_every_year_is_projected(study, tmp_path):
    text = 'prevalent.file = "registry.csv"\ndiagnoses.file = false\nrun.years = [2020, 2040]'
    _, findings, _ = shared(abm.run(study(text, registry="age,sex,count\n40,m,100\n")), tmp_path)
    assert re.search("2040 there are projected to be about 100 .* against 100 projected in 2020", findings)


def test_a_hidden_target_has_no_error_and_a_blank_is_not_called_small(study, tmp_path):
    text = """
        mortality.life_table = 0.003
        uncertain."mortality.smr" = { dist = "uniform", low = 0.5, high = 2 }
        calibrate = { targets = "targets.csv", draws = 50, runs = 60 }
    """
    targets = "indicator,year,value\nliving,2003,990\ndeaths,2003,3\n"
    page, _, sheets = shared(abm.calibrate(study(text, targets=targets)), tmp_path)
    assert set(sheets["Fit"]["Straight line"]) == {""}
    assert sheets["Fit"].set_index("Indicator")["Value"].to_dict() == {"Living": 990, "Deaths": "<5"}
    deaths, living = re.findall(r'data-heading="Error">(.*?)<', page)
    assert (deaths, living[-1]) == ("not given", "%")


@pytest.mark.parametrize("method", ["lhs", "oneway"])
def test_the_runs_of_a_sensitivity_analysis_are_rounded_like_the_results(study, tmp_path, method):
    registry = people(17) + "2000,1960,female,16\n"
    settings = {"sensitivity.indicators": ["share_female", "cost", "per_100k", "deaths_averted"]}
    settings |= {
        "scenarios.dearer.multiply": {"mortality.smr": 2.0},
        "regions.file": tmp_path / "regions.csv",
    }
    given = abm.load_study(study(PRICED, registry=registry, regions="area,population\nA,1000\n"), settings)
    exact = abm.sensitivity(given, method=method, samples=20)
    run = shareable(exact._result.excerpt())
    if method == "lhs":
        of = {name.partition("[")[0]: run["samples"][name].tolist() for name in run["samples"]}
    else:
        names = (
            run["one_way"]["scenario"].map({"baseline": "", "dearer": "dearer:"})
            + run["one_way"]["indicator"]
        )
        of = run["one_way"].groupby(names)["at_high"].apply(list)
    assert all(share == round(share, 2) for share in of["share_female"])
    assert all(cost == float(f"{cost:.3g}") for cost in of["cost"])
    assert set(of["per_100k"]) <= {2500, 3000, 3500}
    assert set(of["dearer:deaths_averted"]) == {0}


def test_regions_that_round_alike_are_not_ranked(study, tmp_path):
    registry = "diagnosis_year,age,sex,area,count\n2000,40,m,A,8\n2000,40,m,B,12\n"
    _, findings, _ = shared(abm.run(study(registry=registry, regions="area\nA\nB\n")), tmp_path)
    assert "A is among those with the most, with 10." in findings
    assert "20 to 20" not in findings


def test_the_table_of_quality_dates_nobody(study, tmp_path):
    registry = "diagnosis_year,age,sex,count\n1991,40,m,1\n2003,40,m,50\n"
    quality = shared(abm.run(study("run.years = [1990, 2004]", registry=registry)), tmp_path)[2][
        "Data quality"
    ]
    assert quality[["From", "To", "Records"]].to_numpy().tolist() == [
        [1990, 1994, "<5"],
        [1995, 1999, "<5"],
        [2000, 2003, 50],
    ]


def test_the_quality_of_the_data_does_not_show_a_total_that_is_hidden(study):
    registry = "diagnosis_year,age,sex,area\n" + "2000,40,m,A\n2000,40,m,B\n" * 4
    results = abm.run(study(registry=registry, regions="area\nA\nB\n"), replicates=2)
    assert shareable(results._result.excerpt())["quality"].empty  # "10" would show that both have 4
