"""Forecasts that are fitted to synthetic histories, whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli.example import write_example
from abm.inputs.loader import load_inputs
from abm.jobs.projection.fitting.rates import with_fitted_rates
from calibration import histories
from calibration.histories import Sizes, as_table, simulate, write_study
from tests.studies import assert_fault, by_year, faults_of

NO_DRIFT = Sizes(0, 0, 0, 0)
LARGE = simulate(1, 13, [60_000, 30_000], NO_DRIFT)
SMALL = simulate(2, 8, [1500, 700], Sizes())


def history_of(path):
    return load_inputs(abm.load_study(path)).observed


def test_counts_alone_give_the_deaths_and_the_people_of_the_years_ahead(tmp_path):
    results = abm.run(write_study(tmp_path, LARGE, 9), replicates=16)
    # Chance in the past deaths and in the future's gives a standard error of 2.5%.
    assert by_year(results, "deaths").sum() == pytest.approx(LARGE.deaths[9:].sum(), rel=0.06)
    assert by_year(results)[2020] == pytest.approx(LARGE.living[-1].sum(), rel=0.003)
    assert by_year(results, age_group="55 to 64")[2020] == pytest.approx(
        LARGE.living[-1, :, 4].sum(), rel=0.015
    )
    assert not results.warnings


def test_successive_years_give_better_single_ages_than_one(tmp_path):
    as_read = load_inputs(abm.load_study(write_study(tmp_path, LARGE, 9)))
    misses = []
    for registry in (as_read.registry, with_fitted_rates(as_read).registry):
        people = np.bincount(registry.age[registry.prevalent].astype(int) - 1, minlength=111)[:111]
        assert np.add.reduceat(people, histories.EDGES).tolist() == LARGE.living[8].sum(axis=0).tolist()
        misses.append(abs(people - LARGE.by_age[8].sum(axis=0)).sum())
    assert misses[1] < 0.7 * misses[0]


def test_a_guessed_smr_is_fitted_away_and_its_scale_still_asks_what_if(tmp_path):
    path = write_study(tmp_path, LARGE, 9, "mortality.life_table = 0.01")
    deaths = [
        by_year(abm.run(abm.load_study(path, settings), replicates=8), "deaths")[2017]
        for settings in ({}, {"mortality.smr": 7}, {"mortality.smr_scale": 2})
    ]
    assert deaths[1:] == [pytest.approx(deaths[0], rel=0.03), pytest.approx(2 * deaths[0], rel=0.04)]


def test_one_places_net_inflow_becomes_its_immigrants(tmp_path):
    truth = simulate(3, 12, [40_000], NO_DRIFT, inflow=0.015)
    results = abm.run(write_study(tmp_path, truth, 10, "[immigration]"), replicates=8)
    shrunk = 0.015 * 9 / (9 + 3)
    assert by_year(results, "immigrants")[2018] == pytest.approx(shrunk * truth.living[9].sum(), rel=0.1)
    assert by_year(results, "unexplained_gains").sum() == 0


def test_a_jump_is_warned_of_and_a_break_teaches_nothing(tmp_path):
    jumped = LARGE._replace(living=np.concatenate([(LARGE.living[:3] * 0.88).round(), LARGE.living[3:]]))
    inputs = with_fitted_rates(load_inputs(abm.load_study(write_study(tmp_path, jumped, 9))))
    assert "add 2011 to history.breaks" in "".join(inputs.findings.warnings)
    broken = with_fitted_rates(load_inputs(abm.load_study(tmp_path, {"history.breaks": 2011})))
    assert not broken.findings.warnings
    assert abs(broken.fitted.net_flow[:, 30:60].mean()) < abs(inputs.fitted.net_flow[:, 30:60].mean()) / 3


def test_counts_from_after_the_first_year_change_nothing(tmp_path):
    settings = {"run.years": [2013, 2015], "run.replicates": 3}
    short, long = (
        abm.run(abm.load_study(write_study(tmp_path / str(n), SMALL, n), settings)) for n in (5, 8)
    )
    pd.testing.assert_frame_equal(short.table, long.table)
    assert "start run.years in 2016" in "".join(long.warnings)


def test_a_registry_is_held_to_the_counts_and_needs_no_smr(tmp_path):
    write_example(tmp_path)
    settings = {
        "mortality.smr": 1,
        "uncertain": False,
        "discrepancy": False,
        "mortality.compare_forms": False,
    }
    results = abm.run(abm.load_study(tmp_path, settings | {"run.years": [1990, 2026]}), replicates=40)
    living, deaths = (
        pd.read_csv(tmp_path / name).groupby("year").sum(numeric_only=True)
        for name in ("prevalence.csv", "deaths.csv")
    )
    assert by_year(results).loc[2019:2024].tolist() == pytest.approx(
        living["living"].loc[2019:].tolist(), rel=0.004
    )
    assert by_year(results, "deaths").loc[2019:2024].sum() == pytest.approx(
        deaths["deaths"].loc[2019:].sum(), rel=0.08
    )
    assert by_year(results, "deaths")[2025] == pytest.approx(deaths["deaths"].loc[2020:].mean(), rel=0.25)


def test_totals_alone_fit_the_deaths_of_people_who_are_given_by_age(tmp_path):
    path = write_study(
        tmp_path, LARGE, 9, 'prevalent.file = { path = "by_age.csv", columns.count = "living" }'
    )
    (tmp_path / "living.csv").rename(tmp_path / "by_age.csv")
    totals = {
        "year": range(2008, 2017),
        "living": LARGE.living[:9].sum((1, 2)),
        "deaths": LARGE.deaths[:9].sum((1, 2)),
    }
    for name in ("living", "deaths"):  # one table serves for both
        pd.DataFrame(totals).astype(int).to_csv(tmp_path / f"{name}.csv", index=False)
    results = abm.run(path, replicates=16)
    assert by_year(results, "deaths").sum() == pytest.approx(LARGE.deaths[9:].sum(), rel=0.06)
    assert by_year(results)[2020] == pytest.approx(LARGE.living[-1].sum(), rel=0.005)


def test_the_ranges_hold_about_95_percent_at_every_level(tmp_path):
    rows = []
    for seed in range(10):
        truth = simulate(seed, 9, [3000, 2000, 1000, 500], Sizes(0.01, 0.01, 0.02, 0.02))
        path = write_study(tmp_path, truth, 7, "backtest.replicates = 1\n[discrepancy]")
        rows.append(histories.held(abm.run(path, replicates=80, seed=seed).table, truth))
    shares = pd.concat(rows).groupby(["level", "by_age"])["held"].mean()
    assert shares.min() >= 0.85
    assert 0.91 < shares["state", True] < 0.985


def _wide(table):
    return (
        table.drop(columns="sex")
        .pivot(index=["state", "age_group"], columns="year", values="living")
        .reset_index()
    )


def _with_totals(table):
    totals = table.groupby(["year", "age_group", "sex"], as_index=False)["living"].sum().assign(state="Total")
    return pd.concat([table, totals])


def _by_quarter(table):
    return pd.concat([table.assign(quarter=f"Q{n}", living=table["living"] + 4 - n) for n in (1, 2, 3, 4)])


def _finer_bands_later(table):
    split = table.query("year > 2010 and age_group == '65+'")
    parts = [
        split.assign(age_group="65-74", living=split["living"] - split["living"] // 3),
        split.assign(age_group="75+", living=split["living"] // 3),
    ]
    return pd.concat([table.drop(split.index), *parts])


@pytest.mark.parametrize("laid_out", [_wide, _with_totals, _by_quarter, _finer_bands_later])
def test_a_history_is_the_same_however_it_is_laid_out(tmp_path, laid_out):
    path = write_study(tmp_path, SMALL, 6)
    laid_out(pd.read_csv(tmp_path / "living.csv")).to_csv(tmp_path / "living.csv", index=False)
    assert history_of(path).living.people.tolist() == SMALL.living[:6].tolist()


def test_people_of_unknown_age_are_shared_out(tmp_path):
    path = write_study(tmp_path, SMALL, 6)
    with (tmp_path / "living.csv").open("a") as table:
        table.write("2010,R0,Unknown,50,male\n")
    known = SMALL.living[2, 0]
    assert history_of(path).living.people[2, 0] == pytest.approx(known * (1 + 50 / known.sum()))


@pytest.mark.parametrize(
    ("name", "table", "parts"),
    [
        (
            "living",
            as_table(SMALL.living[:6], "living").query("year != 2010 or state != 'R1'"),
            ["no rows for R1 in 2010"],
        ),
        ("living", as_table(SMALL.living[:6], "living").replace("R1", "R7"), ["living.csv", "'R7'"]),
        ("living", as_table(SMALL.living[:6], "living").drop(columns="year"), ["no column 'year'"]),
        ("living", as_table(SMALL.deaths[:6], "deaths"), ["living.csv"]),
        ("living", as_table(SMALL.living[:6], "living").assign(state=""), ["no state for most people"]),
        ("deaths", as_table(SMALL.living[:6], "prevalence"), ["deaths.csv"]),
        ("deaths", as_table(SMALL.living[:6], "count"), ["history.deaths", "history.living"]),
        ("living", "year,state,living\n2013,R0,1500\n2013,R1,700\n", ["has no ages", "[prevalent]"]),
    ],
)
def test_a_fault_in_a_history_is_named(tmp_path, name, table, parts):
    path = write_study(tmp_path, SMALL, 6)
    (tmp_path / f"{name}.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
    assert_fault(faults_of(path), *parts)


@pytest.mark.parametrize("times", [1, 1.3])
def test_deaths_of_the_pandemic_are_warned_of(tmp_path, times):
    truth = simulate(6, 15, [30_000], NO_DRIFT)
    truth.deaths[:] = truth.deaths[8]
    truth.deaths[12:] *= times
    warnings = load_inputs(abm.load_study(write_study(tmp_path, truth, 14))).findings.warnings
    assert ("COVID-19" in "".join(warnings)) == (times > 1)


def _warnings_of(path, settings=None):
    return " ".join(with_fitted_rates(load_inputs(abm.load_study(path, settings or {}))).findings.warnings)


def _rewrite(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("deaths", lambda rows: rows.assign(deaths=0), "fewer deaths than the general population"),
        (
            "deaths",
            lambda rows: rows.assign(deaths=rows["deaths"] // np.where(rows["year"] == 2016, 2, 1)),
            "falls sharply in 2016",
        ),
        ("living", lambda rows: rows[rows["age_group"] < "45"], "only those aged 15 to 44"),
    ],
)
def test_incomplete_counts_are_warned_of(tmp_path, name, change, words):
    path = write_study(tmp_path, LARGE, 9)
    _rewrite(tmp_path / f"{name}.csv", change)
    assert words in " ".join(load_inputs(abm.load_study(path)).findings.warnings)


def test_an_age_group_that_vanishes_for_a_year_is_a_fault(tmp_path):
    path = write_study(tmp_path, SMALL, 6)
    _rewrite(tmp_path / "living.csv", lambda rows: rows.query("year != 2012 or age_group != '45-54'"))
    assert_fault(faults_of(path), "nobody in the age group from 45 in R0 in 2012")


def test_a_study_that_begins_after_its_history_is_told_when_to_begin(tmp_path):
    study = abm.load_study(write_study(tmp_path, SMALL, 5), {"run.years": [2015, 2020]})
    with pytest.raises(abm.InputError, match="Begin it in 2013"):
        load_inputs(study)


@pytest.mark.parametrize("times", [0.6, 1, 2])
def test_a_history_of_other_people_than_the_registrys_is_warned_of(tmp_path, times):
    write_example(tmp_path)
    _rewrite(tmp_path / "prevalence.csv", lambda rows: rows.assign(living=(rows["living"] * times).round()))
    assert ("times as many people as" in _warnings_of(tmp_path)) == (times != 1)


def test_a_history_of_one_sex_cannot_hold_a_registry_of_both(tmp_path):
    write_example(tmp_path)
    _rewrite(tmp_path / "prevalence.csv", lambda rows: rows.assign(sex="Men"))
    assert_fault(faults_of(tmp_path), "history.living counts only males")


def test_a_history_that_cannot_be_used_does_not_leave_everyone_immortal(tmp_path):
    path = write_study(tmp_path, SMALL, 6, 'regions.only.district = "A"')
    (tmp_path / "regions.csv").write_text("district,state\nA,R0\nB,R0\nC,R1\n")
    with pytest.raises(abm.InputError, match="no counts that death rates could be fitted to"):
        load_inputs(abm.load_study(path))


def test_immigration_scale_asks_what_if_and_a_number_that_is_offset_says_so(tmp_path):
    path = write_study(
        tmp_path, simulate(3, 12, [40_000], NO_DRIFT, inflow=0.01), 10, "immigration.number = 400"
    )
    last = [
        by_year(abm.run(abm.load_study(path, {"immigration.scale": scale}), replicates=8))[2018]
        for scale in (1, 3)
    ]
    assert last[1] - last[0] == pytest.approx(800, rel=0.1)
    assert "offsets" not in _warnings_of(path)
    assert "offsets" in _warnings_of(path, {"immigration.number": 1200})


@pytest.mark.parametrize("last", [2000, 2018, 2021])
def test_a_run_may_end_before_its_history_does(tmp_path, last):
    write_example(tmp_path)
    settings = {"run.years": [1990, last], "mortality.compare_forms": False}
    assert by_year(abm.run(abm.load_study(tmp_path, settings), replicates=2)).index[-1] == last
