"""Stored replicates, and the tables that can be added up."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.report.studies import FORMULA, REGIONS, REGISTRY, WITH_PLANS, to_five
from tests.studies import assert_fault, faults_of, write_study

ACCENTED = "São Tomé"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    text = f'{WITH_PLANS}run.groups = ["risk"]'
    registry = REGISTRY.assign(risk=np.resize(["a", "b"], len(REGISTRY)))
    abm.run(
        write_study(home, text, registry=registry, regions=REGIONS.replace("Alpha", ACCENTED)),
        output=home / "out",
    )
    return home / "out"


@pytest.mark.parametrize("indicator", ["living", "deaths", "aged_50_plus"])
def test_stored_draws_give_the_ranges_exactly(folder, indicator):
    results, keys = abm.load_results(folder), {"scenario": None, "level": None, "region": None}
    rows, draws = results.select(indicator, **keys), results.draws(indicator, **keys)
    values = draws["value"].to_numpy().reshape(len(rows), 40)
    assert draws["replicate"][:40].tolist() == list(range(40))
    found = [values.mean(axis=1), *np.quantile(values, [0.5, 0.025, 0.975], axis=1)]
    np.testing.assert_allclose(found, rows[["mean", "median", "lower", "upper"]].T, rtol=1e-12, atol=1e-9)


def test_the_regions_draws_add_up_to_the_whole_areas(folder):
    results = abm.load_results(folder)
    parts = results.draws(level="area", year=2010).groupby("replicate")["value"].sum()
    assert parts.tolist() == results.draws(year=2010)["value"].tolist()


def test_only_what_is_asked_for_is_kept(study):
    results = abm.run(study('mortality.life_table = 0.1\nrun.keep = ["mean_age"]'), replicates=3)
    assert len(results.draws("mean_age", year=2004)) == 3
    with pytest.raises(abm.InputError, match=r"run\.keep"):
        results.draws("deaths")
    assert_fault(faults_of(study('run.keep = ["death"]')), "run.keep", "deaths")


def test_any_column_of_the_tidy_table_adds_up_to_the_truth(folder):
    tidy, results = pd.read_csv(folder / "tidy.csv"), abm.load_results(folder)
    sums = tidy.groupby(["scenario", "indicator", "year"])["mean"].sum()
    assert {"living", "deaths", "visits"} <= set(tidy["indicator"])
    for (scenario, indicator, year), total in sums.items():
        row = (
            results.select(indicator, scenario=scenario.removeprefix("'"), year=year)
            if year == 2010
            else None
        )
        assert row is None or total == pytest.approx(row["mean"].item(), abs=1e-3)
    north = tidy.query(
        "state == 'North' and scenario == 'baseline' and indicator == 'living' and year == 2010"
    )
    assert north["mean"].sum() == pytest.approx(results.select(region="North", year=2010)["mean"].item())


def test_the_shareable_table_has_only_rounded_numbers_among_its_numbers(folder):
    shared, results = pd.read_csv(folder / "shareable.csv"), abm.load_results(folder)
    assert (shared[["mean", "median", "lower", "upper"]].dtypes == "float64").all()
    assert shared["mean"].isna().tolist() == shared["note"].notna().tolist()
    rows = shared.query("scenario == 'baseline' and indicator == 'living' and year == 2005")
    assert rows.loc[rows["area"] == "T", "mean"].isna().all()
    exact = results.select(region="A", year=2005, age_group="45 to 49")["upper"].item()
    assert rows.query("area == 'A' and age_group == '45 to 49'")["upper"].item() == to_five(exact)


@pytest.mark.parametrize("name", ["tidy.csv", "shareable.csv"])
def test_excel_keeps_accents_and_runs_no_formula(folder, name):
    text = (folder / name).read_bytes()
    assert text.startswith(b"\xef\xbb\xbf")
    assert ACCENTED.encode() in text
    assert FORMULA not in set(pd.read_csv(folder / name)["region_name"])
    assert (folder / "results.csv").read_bytes().startswith(b"scenario,")
