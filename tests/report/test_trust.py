"""The results say how far to trust them, where they are read."""

import re
import shutil

import pandas as pd
import pytest

import abm
from calibration.histories import Sizes, simulate
from calibration.histories import write_study as study_with_history
from tests.studies import THREE_AREAS

FUTURE = (
    "run.years = [2000, 2006]\nrun.replicates = 6\ndiagnoses.future.scale = 1\nmortality.life_table = 0.02\n"
)
UNSURE = '{ dist = "uniform", low = 0.01, high = 0.2 }'


def shared(study, folder):
    """Return the paragraph that ends the findings, the page's text, and the workbook."""
    abm.run(study, output=folder)
    page = (folder / "report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    findings = re.findall("(?s)<p>(.*?)</p>", re.search('(?s)id="findings">(.*?)</div>', page)[1])
    sheets = pd.read_excel(folder / "results.xlsx", None, header=None, engine="calamine")
    assert findings[-1] in sheets["About"][0].tolist()
    return findings[-1], page, sheets


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", ["take death rates and future diagnoses to be known", "too narrow", "No back-test was made"]),
        (
            f'uncertain."mortality.smr_scale" = {UNSURE}\n[discrepancy]',
            ["doubt about death rates", "From 2001", "borrowed", "No back-test"],
        ),
    ],
)
def test_what_the_range_includes_stands_next_to_it(study, tmp_path, more, words):
    text = shared(study(FUTURE + more), tmp_path / "out")[0]
    assert [word for word in words if word not in text] == []


def test_a_studys_own_back_test_is_quoted_and_stored(tmp_path):
    path = study_with_history(
        tmp_path, simulate(5, 12, [900, 400], Sizes()), 6, "run.replicates = 20\n[discrepancy]"
    )
    text, _, sheets = shared(path, tmp_path / "out")
    scores = abm.load_results(tmp_path / "out").backtest.query(
        "indicator == 'living' and level == 'state' and by_age"
    )
    assert f"held {scores['coverage'] @ scores['cells']:.0f} of 72 counts by state and age" in text
    assert "from 2010 to 2012" in text
    assert "3 years ahead, so ranges after 2016 are untested" in text
    assert "Back-test" in sheets


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", ["No death rate is uncertain", "No trend in future diagnoses"]),
        (f'uncertain."mortality.smr" = {UNSURE}\ndiagnoses.future.method = "trend"', []),
        (
            "".join(
                f'uncertain."{name}" = {UNSURE}\n'
                for name in ("mortality.smr", "diagnoses.future.trend", "mortality.excess_scale")
            ),
            ["no effect on any result, and so none on the ranges: mortality.excess_scale."],
        ),
    ],
)
def test_the_warnings_about_ranges(study, more, expected):
    warnings = abm.run(study(FUTURE + more)).warnings
    assert len(warnings) == len(expected)
    assert all(part in warning for part, warning in zip(expected, warnings, strict=True))


@pytest.mark.parametrize(("last", "is_warned"), [(2019, False), (2021, True), (2023, False)])
def test_a_pandemic_year_that_is_carried_forward(study, last, is_warned):
    table = pd.DataFrame({"year": range(2015, last + 1), "qx": 0.01})
    results = abm.run(
        study('run.years = [2000, 2025]\nmortality.life_table = "table.csv"', table=table), replicates=1
    )
    assert ("COVID-19" in "".join(results.warnings)) == is_warned


def test_what_is_not_modelled_is_left_out(study, tmp_path):
    text = FUTURE + "aids = { until = 2002, curves = [{ cd4_from = 0, a = 0.1, b = 1.0 }] }"
    totals = shared(study(text), tmp_path / "out")[2]["Totals"]
    assert not {"Immigrants", "Emigrants", "Arrivals", "Departures"} & set(totals[1])
    assert totals[totals[1] == "Living with AIDS"][2].tolist() == [2000, 2001, 2002]
    assert "Deaths" in set(totals[1])


def test_rates_say_which_years_population_they_use(study, tmp_path):
    population = "area,year,population\n" + "".join(
        f"{area},{year},90000\n" for area in "ABC" for year in (2000, 2003)
    )
    registry = "diagnosis_year,age,sex,area,count\n2000,40,M,A,300\n2000,40,M,C,200\n"
    path = study(
        FUTURE + 'regions.population = "population.csv"',
        regions=THREE_AREAS,
        registry=registry,
        population=population,
    )
    _, page, sheets = shared(path, tmp_path / "out")
    assert "after 2003 by that of 2003" in page
    assert "after 2003 by that of 2003" in " ".join(sheets["Regions"][0].astype(str))


def test_a_calibrations_warnings_travel_with_its_posterior(study, tmp_path):
    text = f"""
        run.replicates = 2
        mortality.life_table = 0.02
        uncertain."mortality.smr_scale" = {UNSURE}
        calibrate = {{ targets = "targets.csv", runs = 40, draws = 40, max_waves = 2 }}
    """
    path = study(text, targets="indicator,year,value\nliving,2002,1500\nliving,2004,1900\n")
    abm.calibrate(path, output=tmp_path / "fit")
    by_name = abm.load_study(
        path, {"uncertain": False, "uncertain.draws": str(tmp_path / "fit/posterior.csv")}
    )
    shutil.copytree(tmp_path / "fit", tmp_path / "copy", ignore=shutil.ignore_patterns("run.json"))
    for later in (tmp_path / "fit/calibrated.toml", by_name, tmp_path / "copy/calibrated.toml"):
        repeated = [
            text for text in abm.run(later).warnings if "The fit misses the targets for living" in text
        ]
        assert len(repeated) == 1
