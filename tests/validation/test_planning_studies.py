import pytest

import abm
from calibration import planning
from tests.studies import by_year


def test_australian_care_agrees_with_the_official_cascade_and_leaves_the_total_alone():
    short = {"run.years": [1980, 2026], "run.replicates": 8}
    unchanged = {
        f"scenarios.{name}": False for name in ("fewer-diagnoses", "more-diagnoses", "move-to-the-regions")
    }
    services = abm.run(abm.load_study("australia-services", short | unchanged))
    found = {name: by_year(services, name)[2022] for name in planning.CASCADE_2022}
    assert found == pytest.approx(planning.CASCADE_2022, rel=0.05)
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
