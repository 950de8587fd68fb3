import pandas as pd
import pytest

import abm
from calibration import planning, transmission
from tests.studies import by_year


def test_australian_care_agrees_with_the_official_cascade_and_leaves_the_total_alone():
    short = {"run.years": [1980, 2026], "run.replicates": 8}
    unchanged = {
        f"scenarios.{name}": False for name in ("fewer-diagnoses", "more-diagnoses", "move-to-the-regions")
    }
    services = abm.run(
        abm.load_study("australia-services", short | unchanged | {"surveillance.bootstraps": 0})
    )
    found = {name: by_year(services, name)[2022] for name in planning.CASCADE_2022}
    assert found == pytest.approx(planning.CASCADE_2022, rel=0.05)
    assert by_year(services, "unsuppressed")[2022] == pytest.approx(planning.UNSUPPRESSED_2022, rel=0.1)
    plain = abm.run(abm.load_study("australia", short | {"mortality.compare_forms": False}))
    assert by_year(services)[2022] == pytest.approx(by_year(plain)[2022], rel=0.005)
    assert by_year(services, "retained", table="differences", scenario="better-retention")[2026] > 0


def test_hepatitis_b_at_its_central_values_agrees_with_a_deterministic_calculation():
    results = abm.run(abm.load_study("hepatitis-b", {"uncertain": False}), replicates=8)
    found = results.economics.set_index(["scenario", "measure"])["mean"]["screening-and-linkage"]
    assert found["icer"] == pytest.approx(planning.PUBLISHED_ICERS["screening-and-linkage"], rel=0.15)
    assert found["icer"] == pytest.approx(48_765, rel=0.03)
    assert found["extra_cost"] == pytest.approx(264e6, rel=0.03)
    shares = [
        by_year(results, name, scenario="screening")[2030] for name in ("share_diagnosed", "share_in_care")
    ]
    assert shares == pytest.approx([0.901, 0.355], abs=0.005)


def test_gray_2023(official_data):
    for name, table in transmission.gray_scales().items():
        assert pd.read_csv(transmission.GRAY.with_suffix("") / name).equals(table)
    assert transmission.gray_infections(20) == pytest.approx(transmission.GRAY_INFECTIONS, rel=0.015)


def test_transmission_from_2005_has_the_wrong_sign_as_an_independent_calculation_does(official_data):
    infections = transmission.forecast(2005, 2012, "li", has_prep=False, in_hindsight=True)["infections"]
    assert infections[2012] / infections[2005] - 1 == pytest.approx(-0.19, abs=0.05)


def test_the_us_study_of_care_keeps_the_published_figures(official_data):
    quick = {"run.replicates": 2, "run.people_per_agent": 50, "discrepancy": False, "regions.report": []}
    results = abm.run(abm.load_study(transmission.USA, quick))
    assert by_year(results, "infections")[2023] == pytest.approx(31_800, rel=0.06)
    assert by_year(results, "first_95")[2023] == pytest.approx(0.87, abs=0.01)
    assert by_year(results, "share_suppressed")[2022] == pytest.approx(0.65, abs=0.01)
    averted = results.averted.query("measure == 'infections_averted'").set_index("scenario")["mean"]
    assert averted["lasting-cut"] < averted["two-year-cut"] < 0
