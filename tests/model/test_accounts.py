"""Properties that hold for any study."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from tests.studies import write_study

FLOWS = {"diagnoses": 1, "immigrants": 1, "arrivals": 1, "departures": -1, "emigrants": -1, "deaths": -1}
seeds = st.integers(0, 10**6)


def random_study(folder, seed):
    """Levels that do not nest, blanks, recorded events, and each process on or off."""
    rng = np.random.default_rng(seed)
    areas, n = [f"a{i}" for i in range(rng.integers(2, 7))], rng.integers(30, 300)

    def sometimes(values, share):
        return pd.Series(values, dtype=object).where(rng.random(n) < share)

    year = rng.integers(2000, 2006, n)
    registry = {
        "diagnosis_year": year,
        "birth_year": sometimes(year - rng.integers(0, 90, n), 0.9),
        "sex": sometimes(rng.choice(["male", "female", "other"], n), 0.9),
        "area": sometimes(rng.choice(areas, n), 0.7),
        "cd4": sometimes(rng.integers(0, 900, n), 0.6),
        "arrival_date": sometimes(year + 1, 0.1),
        "aids_date": sometimes(year + rng.integers(0, 2, n), 0.1),
        "death_date": sometimes(year + rng.integers(1, 6, n), 0.2),
        "emigration_date": sometimes(year + rng.integers(1, 6, n), 0.1),
    }
    regions = {
        "area": areas,
        "state": rng.choice(["s", "t"], len(areas)),
        "zone": rng.choice(["y", "z"], len(areas)),
    }
    moves = [(a, b, rng.integers(1, 9) * (9 if a == b else 1)) for a in areas for b in [*areas, "outside"]]
    processes = [
        f"mortality = {{ life_table = {rng.random() / 4}, smr = 2 }}",
        f"emigration.rate = {rng.random() / 4}",
        f'migration = {{ file = "moves.csv", period_years = {rng.integers(1, 6)} }}',
        "aids.until = 2007",
        "diagnoses.deaths_known_until = 2004",
    ]
    text = f"""
        run.years = [2000, 2011]
        run.replicates = {rng.integers(1, 20)}
        run.seed = {seed}
        run.split = {list(FLOWS)}
        run.age_groups = [0, 30, 60]
        diagnoses.future.scale = 1
        uncertain."diagnoses.future.trend" = {{ dist = "uniform", low = -0.1, high = 0.1 }}
    """
    return write_study(
        folder,
        "\n".join([text, *(line for line in processes if rng.random() < 0.8)]),
        registry=pd.DataFrame(registry),
        regions=pd.DataFrame(regions),
        moves=pd.DataFrame(moves, columns=["origin", "destination", "people"]),
    )


@settings(max_examples=30)
@given(seeds)
def test_every_region_balances_and_every_margin_adds_up(tmp_path, seed):
    table = abm.run(random_study(tmp_path, seed)).table
    counts = table[table["indicator"].isin(["living", *FLOWS])]
    means = counts.pivot(
        index=["level", "region", "sex", "age_group", "year"], columns="indicator", values="mean"
    )
    assert means.min().min() >= 0
    assert means["living"].sum() > 0

    all_ages = means.xs("all", level="age_group")
    opening = all_ages["living"].groupby(["level", "region", "sex"]).shift(fill_value=0)
    np.testing.assert_allclose(
        all_ages["living"], opening + all_ages[list(FLOWS)].dot(pd.Series(FLOWS)), atol=1e-7
    )

    for margin in ("sex", "age_group"):
        others = [name for name in means.index.names if name != margin]
        parts = means.drop("all", level=margin).groupby(others).sum()
        pd.testing.assert_frame_equal(parts, means.xs("all", level=margin).sort_index(), atol=1e-7)

    by_level = means.groupby(["level", "sex", "age_group", "year"]).sum()
    np.testing.assert_allclose(by_level["arrivals"], by_level["departures"], atol=1e-7)
    staying = by_level.drop(columns=["arrivals", "departures"])
    for level in ("area", "state", "zone"):
        np.testing.assert_allclose(staying.loc[level], staying.loc["total"], atol=1e-7)
    assert not ((table["lower"] > table["median"]) | (table["median"] > table["upper"])).any()


@settings(max_examples=10)
@given(seeds)
def test_results_depend_on_neither_the_last_year_nor_the_workers_nor_the_order_of_records(tmp_path, seed):
    path = random_study(tmp_path, seed)
    whole = abm.run(path, jobs=1).table
    pd.read_csv(tmp_path / "registry.csv", dtype=str)[::-1].to_csv(tmp_path / "registry.csv", index=False)
    for last in (2003, 2008):
        shorter = abm.run(abm.load_study(path, {"run.years": [2000, last]}), jobs=3).table
        pd.testing.assert_frame_equal(
            shorter, whole[whole["year"] <= last].reset_index(drop=True), check_exact=True
        )


@settings(max_examples=10)
@given(seeds)
def test_changing_one_process_leaves_the_draws_of_the_others(tmp_path, seed):
    base = abm.load_study(random_study(tmp_path, seed), {"mortality.life_table": 0.05, "migration": False})
    changes = ({}, {"mortality.smr_scale": 1.5}, {"diagnoses.future.scale": 0.5})
    usual, deadlier, fewer = (
        abm.run(abm.load_study(base, change)).table.query("indicator == 'living'")["mean"]
        for change in changes
    )
    for reduced in (deadlier, fewer):
        assert (reduced <= usual).all()
        assert reduced.sum() < usual.sum()
