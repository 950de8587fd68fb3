"""On a study whose outcome is known: people in 2004 = 2,000 x scale x exp(-rate)."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.jobs.sensitivity.methods import _delta
from tests.studies import THREE_AREAS, assert_fault, write_study

TEXT = """
    run = { years = [2002, 2004], replicates = 4 }
    diagnoses = { file = "registry.csv", until = 2003, future.like_years = [2003, 2003] }
    sensitivity.indicators = ["living"]
    emigration.rate = "leaving.csv"
    migration.file = "moves.csv"
    [uncertain]
    "diagnoses.future.scale" = { dist = "uniform", low = 0.5, high = 1.5 }
    "emigration.scale" = { dist = "uniform", low = 0, high = 2 }
    "migration.scale" = { dist = "uniform", low = 0, high = 2 }
"""
TABLES = {
    "regions": THREE_AREAS.replace("000", "00000"),
    "registry": "diagnosis_date,birth_year,sex,area,emigration_date,count\n"
    "2003-01-01,1960,m,A,2003-06-01,2000\n",
    "leaving": "rate\n1\n",
    "moves": "origin,destination,people\nA,B,30000\n",
}
SCALE, RATE, INERT = "diagnoses.future.scale", "emigration.scale", "migration.scale"


def exact_sobol(n):
    """For n x A x B, where A is the scale and B the chance of staying, with binomial chance about it."""
    mean_a, square_a, mean_b, square_b = 1, 13 / 12, -np.expm1(-2) / 2, -np.expm1(-4) / 4
    of_a, of_b = (square_a - mean_a**2) * mean_b**2, (square_b - mean_b**2) * mean_a**2
    both, chance = (square_a - mean_a**2) * (square_b - mean_b**2), mean_a * (mean_b - square_b) / n
    total = of_a + of_b + both + chance
    return {
        SCALE: (of_a / total, (of_a + both) / total),
        RATE: (of_b / total, (of_b + both) / total),
    }, chance / total


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("known"), TEXT, **TABLES)


def indices(results):
    table = results.sensitivity
    assert ((table["lower"] <= table["value"]) & (table["value"] <= table["upper"])).all()
    return table.set_index(["parameter", "measure"])["value"]


def test_sobol_indices_match_the_closed_form(known):
    results = abm.sensitivity(known, method="sobol", samples=512)
    found, (exact, _) = indices(results), exact_sobol(2000)
    for name, (alone, in_all) in exact.items():
        assert (found[name, "S1"], found[name, "ST"]) == pytest.approx((alone, in_all), abs=0.02)
    assert found[INERT, "S1"] == found[INERT, "ST"] == 0
    assert not results.warnings


@pytest.mark.parametrize(("method", "samples"), [("lhs", 400), ("morris", 50), ("sobol", 512)])
def test_chance_is_told_apart_from_the_parameters(study, method, samples):
    few = TABLES | {"registry": TABLES["registry"].replace(",2000\n", ",8\n")}
    text = TEXT.replace('"diagnoses.future.scale" =', "# ")
    found = indices(abm.sensitivity(study(text, **few), method=method, samples=samples))
    mean, square = -np.expm1(-2) / 2, -np.expm1(-4) / 4
    of_chance = (mean - square) / (mean - square + 8 * (square - mean**2))
    assert found["chance", "variance_share"] == pytest.approx(of_chance, abs=0.06)
    assert found["parameters", "variance_share"] == pytest.approx(1 - found["chance", "variance_share"])


def test_prcc_has_each_settings_direction_and_delta_its_order(known):
    found = indices(abm.sensitivity(known, samples=400))
    assert (found[SCALE, "prcc"] > 0.85, found[RATE, "prcc"] < -0.9, abs(found[INERT, "prcc"]) < 0.15) == (
        True,
    ) * 3
    assert found[RATE, "delta"] > found[SCALE, "delta"] > found[INERT, "delta"]


def test_morris_gives_the_change_over_a_settings_range(known):
    study = abm.load_study(known, {"sensitivity.indicators": "diagnoses"})
    found = indices(abm.sensitivity(study, method="morris", samples=20))
    assert found[SCALE, "mu_star"] == pytest.approx(2000, abs=3)
    assert found[SCALE, "sigma"] < 3
    assert found[RATE, "mu_star"] == 0


GROUPED = "year,rate,lower,upper\n2002,0.3,0.1,0.9\n2003,0.3,0.1,0.9\n2004,0.5,0.2,1.25\n"


@pytest.mark.parametrize(
    ("method", "measure", "sign"), [("lhs", "prcc", -1), ("sobol", "ST", 1), ("morris", "mu_star", 1)]
)
def test_a_tables_intervals_are_one_factor_and_so_are_joint_draws(study, method, measure, sign):
    text = TEXT.partition("[uncertain]")[0] + 'uncertain.draws = "draws.csv"'
    draws = "migration.scale,migration.by_age\n" + "".join(f"{n},{n * n}\n" for n in range(9))
    path = study(text, **TABLES | {"leaving": GROUPED, "draws": draws})
    found = indices(abm.sensitivity(path, method=method, samples=256)).xs(measure, level="measure")
    assert set(found.index) - {"chance"} == {"emigration.rate", "uncertain.draws"}
    assert sign * found["emigration.rate"] > 0.9
    assert abs(found["uncertain.draws"]) < 0.2
    by_cell = abm.sensitivity(
        abm.load_study(path, {"sensitivity.by_cell": "emigration.rate"}), method=method, samples=64
    )
    assert indices(by_cell).xs(measure, level="measure").abs().idxmax() == "emigration.rate[2004]"


def test_any_indicator_year_and_region(known, tmp_path):
    outcomes = {"indicators": ["living", "mean_age"], "years": [2002, 2004], "regions": ["Beta", "state"]}
    results = abm.sensitivity(
        abm.load_study(known, {"sensitivity": outcomes}), method="morris", samples=8, output=tmp_path
    )
    table = results.sensitivity.set_index(["indicator", "year", "region", "parameter", "measure"])["value"]
    assert len(table.index.droplevel([3, 4]).unique()) == 12
    assert table["living", 2004, "B", INERT, "mu_star"] > 100
    assert table["living", 2004, "North", INERT, "mu_star"] == 0
    for part in [
        "Too few samples",
        "living[2004,state=South] is the same in every run",
        "mean_age[2002,area=B] has no value",
    ]:
        assert part in " ".join(results.warnings)
    pd.testing.assert_frame_equal(abm.load_results(tmp_path).sensitivity, results.sensitivity)
    assert 'id="tornado_1"' in (tmp_path / "report.html").read_text()


def test_a_failed_run_is_reported_with_its_parameters(known, monkeypatch):
    monkeypatch.setattr("abm.model.future_diagnoses.MAX_PEOPLE", 4950)
    study = abm.load_study(known, {"run.replicates": 80})
    results = abm.sensitivity(study, samples=200)
    assert "runs failed, which spoils 2.5% of the samples" in results.warnings[0]
    assert "failed, with diagnoses.future.scale = 1.4" in results.warnings[1]
    assert "2 replicates of the projection would fail too" in results.warnings[-1]
    assert indices(results)[SCALE, "prcc"] > 0.8
    monkeypatch.setattr("abm.model.future_diagnoses.MAX_PEOPLE", 4000)
    with pytest.raises(abm.InputError, match="Narrow the ranges"):
        abm.sensitivity(study, samples=200)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"uncertain": False}, {}, "Nothing in this study is uncertain"),
        ({"sensitivity.indicators": "livng"}, {}, "Did you mean 'living'"),
        ({"sensitivity.years": 2005}, {}, "2005 is not simulated"),
        ({"sensitivity.regions": "Nort"}, {}, "Did you mean 'North'"),
        ({}, {"samples": 2}, "Too few samples"),
        ({}, {"method": "sobel"}, "Did you mean 'sobol'"),
    ],
)
def test_what_cannot_be_analysed_is_refused(known, settings, options, message):
    with pytest.raises(abm.InputError) as raised:
        abm.sensitivity(abm.load_study(known, settings), **options)
    assert_fault(raised.value.faults, message)


@pytest.mark.parametrize("samples", [8, 16, 25])
def test_very_few_samples_still_give_indices_and_a_warning(known, samples):
    results = abm.sensitivity(known, samples=samples)
    assert indices(results).notna().all()
    assert "Too few samples" in results.warnings[0]


def test_morris_ranks_a_group_as_it_would_its_only_active_cell(study):
    path = study(TEXT.partition("[uncertain]")[0], **TABLES | {"leaving": GROUPED})
    grouped, apart = (
        indices(
            abm.sensitivity(
                abm.load_study(path, {"sensitivity.by_cell": tables}), method="morris", samples=150
            )
        )
        for tables in ([], ["emigration.rate"])
    )
    assert grouped["emigration.rate", "mu_star"] == pytest.approx(
        apart["emigration.rate[2004]", "mu_star"], rel=0.1
    )


def test_it_runs_on_the_default_study():
    study = abm.load_study("australia", {"run.replicates": 2})
    found = indices(abm.sensitivity(study, method="morris", samples=6)).xs("mu_star", level="measure")
    assert set(found.index) == {
        "mortality.smr",
        "diagnoses.future.trend",
        "migration.scale",
        "uncertain.draws",
        "diagnoses.future.scale",
        "mortality.future.trend",
        "emigration.future.trend",
    }
    assert found.idxmax() == "diagnoses.future.trend"


def test_the_delta_of_one_sample_hardly_depends_on_the_seed():
    """For the sum of two standard normals and one of them, delta is 0.306 (by numerical integration)."""
    factor, other = np.random.default_rng(1).normal(size=(2, 1000))
    deltas = [_delta("x", factor + other, factor, seed)[2] for seed in range(6)]
    assert np.ptp(deltas) < 0.01
    assert np.mean(deltas) == pytest.approx(0.306, abs=0.06)
