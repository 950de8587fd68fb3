"""`plhiv knowledge` on the invented country, whose true rates of testing are known."""

import pandas as pd
import pytest

import abm
from abm.inputs.loader import InputLoader
from abm.jobs.knowledge.inputs import read_testing_data
from abm.jobs.national.country import read_country
from calibration.spectrum_example import FILE

SURVEYS = "year,age_group,sex,hiv_status,ever_tested,n\n2005,15-49,both,all,0.2,900\n"


def read(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    loader = InputLoader(
        abm.load_study(FILE, {f"knowledge.{name}": folder / f"{name}.csv" for name in tables})
    )
    return read_testing_data(loader, read_country(loader))


def test_the_fit_finds_those_who_know_and_hands_them_on(tmp_path):
    fitted = abm.knowledge(abm.load_study("spectrum-example", {"knowledge.draws": 100}), output=tmp_path)
    truth = pd.read_csv(FILE.with_name("reported.csv")).query("year == 2024").set_index("people")
    rows = fitted.select(None, year=2024, sex="female", age_group="15+").set_index("indicator")
    assert (
        rows.loc["know_status", "lower"]
        < truth.loc["women", "know_status"]
        < rows.loc["know_status", "upper"]
    )
    assert rows.loc["third_95", "value"] == pytest.approx(0.95, abs=1e-4)
    assert (
        fitted.select("third_95", year=2020, age_group="15+")["source"].item() == "withheld"
    )  # 48% were tested
    assert fitted.select("second_95", year=2024, age_group="0 to 14")["value"].item() == 1
    onward = abm.load_study(
        "spectrum-example", {"progress.reported": tmp_path / "know_status.csv", "spectrum.use_draws": False}
    )
    handed_on = (
        abm.progress(onward).select("first_95", year=2024, sex="female", age_group="15+")["value"].item()
    )
    assert handed_on == pytest.approx(rows.loc["first_95", "value"], abs=0.005)


def test_each_respondent_counts_once(tmp_path):
    rows = [
        ("15-49", "both", "all", False),
        ("15-49", "male", "all", True),  # the men's narrower group leaves out most of them
        ("15-24", "male", "all", False),
        ("15-49", "female", "all", False),
        ("15-49", "female", "negative", False),
        *((ages, "female", "negative", True) for ages in ("15-24", "25-34", "35-49")),
        ("15-49", "female", "positive", True),
    ]
    text = "".join(f"2010,{ages},{sex},{status},0.5,{100 + is_used}\n" for ages, sex, status, is_used in rows)
    surveys, _ = read(tmp_path, surveys=SURVEYS + text)
    assert surveys.query("year == 2010")["n"].tolist() == [101] * 5


def test_per_cents_with_standard_errors_and_tests_by_sex(tmp_path):
    tests = "year,sex,tests,positive\n2010,both,900,90\n2011,both,999,90\n"
    tests += "2011,men,400,\n2011,women,500,\n2012,men,5,1\n"
    surveys, tests = read(tmp_path, surveys="Year,Ever tested (%),SE\n2005,20,2\n", tests=tests)
    assert surveys[["ever_tested", "n"]].iloc[0].tolist() == pytest.approx([0.2, 400])
    assert tests.groupby("year")[["tests", "positive_tests"]].sum().loc[2011].tolist() == [900, 90]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "holds no surveys of testing"),
        ({"surveys": SURVEYS}, "too few data on testing: 1 survey"),
        (
            {"surveys": SURVEYS, "tests": "year,tests,positive_tests\n2010,5,9\n"},
            "row 2.*more than that row's tests",
        ),
    ],
)
def test_faults(tmp_path, tables, message):
    with pytest.raises(abm.InputError, match=message):
        read(tmp_path, **tables)
