"""The comparisons in docs/validation.md. Run: `python -m calibration.validation`, with $PLHIV_DATA set."""

import tempfile
from pathlib import Path

import pandas as pd

import abm
from calibration.australia import official, shares
from calibration.bundle import HERE

# Jansson and Wilson 2012, PLoS ONE 7:e38334.
PAPER_LIVING = {1990: 9575, 1995: 12630, 2000: 14136, 2005: 17236, 2010: 21404, 2015: 25646, 2020: 29662}
PAPER_55_PLUS = {2000: 0.111, 2010: 0.253, 2020: 0.442}


def aids_line_list(folder: Path) -> Path:
    """A study of the 2,843 people diagnosed with AIDS in Australia by mid-1991."""
    people = official.read("aids2/Aids2.csv")
    diagnosis, end = (pd.to_datetime(people[day], unit="D", origin="1960-01-01") for day in ("diag", "death"))
    dates = {"diagnosis_date": diagnosis, "death_date": end.where(people["status"] == "D")}
    people[["age", "sex"]].assign(aids=1, **dates).to_csv(folder / "registry.csv", index=False)
    (folder / "aids.toml").write_text("""
        run.years = [1982, 1990]
        diagnoses.file = "registry.csv"
        mortality.life_table = "$PLHIV_DATA/australia/census-2006/life_table_national.csv"
        mortality.smr = "$PLHIV_DATA/australia/hiv/smr_nakhaee.csv"
        mortality.rule = "multiply"
    """)
    return folder / "aids.toml"


def inner_sydney(folder: Path) -> Path:
    """A study that follows a synthetic cohort, spread like inner Sydney's people of 2001, over five years."""
    areas = official.read("census-2006/regions.csv").query("sr == 'NSW Inner Sydney'")["sla"].astype(str)
    moves = official.read("census-2006/moves_2001_2006.csv").astype({"origin": str})
    count = (
        (moves.groupby("origin")["people"].sum()[areas] // 10).rename_axis("sla").reset_index(name="count")
    )
    count.assign(diagnosis_date="2001-12-31", age=35, sex="male").to_csv(folder / "cohort.csv", index=False)
    (folder / "census.toml").write_text("""
        run = { years = [2001, 2006], replicates = 100 }
        regions = { file = "$PLHIV_DATA/australia/census-2006/regions.csv", report = ["sr", "state"] }
        diagnoses = { file = { path = "cohort.csv", synthetic = true }, future.scale = 0 }
        migration = { file = "$PLHIV_DATA/australia/census-2006/moves_2001_2006.csv", period_years = 5 }
    """)
    return folder / "census.toml"


def _means(results: abm.Results, region: str = "all") -> pd.DataFrame:
    rows = results.table[results.table["region_name"] == region].query("sex == age_group == 'all'")
    return rows.pivot_table("mean", "year", "indicator")


def _paper() -> None:
    results, years = abm.run("australia-2012"), list(PAPER_LIVING)
    ours = _means(results)
    living = results.table.query("indicator == 'living' and region == sex == age_group == 'all'").set_index(
        "year"
    )
    table = ours[["living", "share_55_plus", "share_female"]].join(living[["lower", "upper"]]).loc[years]
    estimates = official.read("kirby/pldhiv-2022-all.csv").set_index("year")["pldhiv"]
    table = table.assign(to_paper=ours["living"] / pd.Series(PAPER_LIVING))
    print(table.assign(official=estimates).round(3).to_string())
    print(f"Ageing, years a year: {(ours['mean_age'][2020] - ours['mean_age'][2000]) / 20:.3f}")
    print(f"Deaths by 2003: {ours['deaths'].loc[:2003].sum():,.0f}")
    for region in (
        "Sydney - City and Inner South",
        "Sydney - Eastern Suburbs",
        "Melbourne - Inner",
        "Brisbane Inner City",
    ):
        print(f"Per 100,000 in 2020, {region}: {_means(results, region)['per_100k'][2020]:.0f}")


def _calibrated() -> None:
    results, real = abm.run("australia"), official.read("kirby/pldhiv-2022-all.csv").set_index("year")
    ours = _means(results)
    misses = (ours["living"] / real["pldhiv"] - 1).loc[1990:2022]
    print(f"australia: {misses.min():+.1%} ({misses.idxmin()}) to {misses.max():+.1%} ({misses.idxmax()})")
    print(
        ours["living"][[*PAPER_LIVING, 2022]].round().to_dict(),
        shares.living_by_state(results).round().to_dict(),
    )
    deaths = pd.DataFrame({"ours": ours["deaths"], "official": real["deaths"]}).loc[:2022]
    print(deaths.groupby(pd.cut(deaths.index, [1979, 1989, 1995, 1996, 2003, 2012, 2022])).sum().round())


def _back_tests() -> None:
    for settings in ({"diagnoses.until": 2012}, {}):
        results = abm.calibrate(abm.load_study(HERE / "australia.toml", settings), until=2012)
        assert results.scores is not None
        print(settings, results.scores.round(3).to_string(index=False), sep="\n")


def _real_files(folder: Path) -> None:
    for settings in ({}, {"diagnoses.deaths_known_until": 1990}):
        means = _means(abm.run(abm.load_study(aids_line_list(folder), settings)))
        deaths, living = means["deaths"].loc[:1989].sum(), means["living"][1990]
        print(
            f"AIDS line list {settings}: {deaths:,.0f} deaths by 1989, {living:,.0f} alive at the end of 1990"
        )
    results = abm.run(inner_sydney(folder))
    everyone, inner, state = (
        _means(results, name)["living"][2006] for name in ("all", "NSW Inner Sydney", "NSW")
    )
    print(f"Census: {inner / everyone:.1%} stay in inner Sydney, {1 - state / everyone:.1%} leave the state")
    print(*results.notes, *results.warnings, sep="\n")


if __name__ == "__main__":
    _calibrated()
    _back_tests()
    _paper()
    with tempfile.TemporaryDirectory() as scratch:
        _real_files(Path(scratch))
