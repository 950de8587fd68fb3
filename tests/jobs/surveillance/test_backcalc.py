import numpy as np
import pandas as pd
import pytest

import abm
from abm.jobs.backcalc import equations, fitting, stages
from abm.jobs.surveillance.negative_binomial import fitted_size
from tests.jobs.surveillance.helpers import (
    EPIDEMIC,
    INFECTIONS,
    RATE,
    STUDY,
    by_year,
    counts_of,
    estimate,
    said,
)

PEOPLE = EPIDEMIC.people


def undiagnosed_in(year):
    return ((PEOPLE["infection_year"] <= year) & (PEOPLE["diagnosis_year"] > year)).sum()


def test_published_checks_of_the_stages():
    assert stages.mean_years_to_diagnosis(np.zeros(4)) == pytest.approx(11.5671, abs=1e-4)
    chances = stages.survival(np.array([6.0]))[0]
    assert chances == pytest.approx([0.95658, 0.79935, 0.57926, 0.22031, 0.04181], abs=1e-5)


def test_the_equations_keep_everyone_and_reach_the_steady_state():
    rates = np.array([0.3, 0.2, 0.4, 0.6])
    solution = equations.solve(np.full((1, 80, 25), 100.0), np.tile(rates, (1, 80, 2, 1)))[0]
    left = solution[:, equations.DIAGNOSES].sum() + solution[:, equations.DIED_UNDIAGNOSED].sum()
    assert solution[-1, equations.UNDIAGNOSED].sum() + left == pytest.approx(8000)
    first_band = 100 * 0.58 / (1 / 6.37 + 0.3)
    assert solution[-1, :2] == pytest.approx([100 * 2.9 / 12, first_band])


def test_the_negative_binomials_size_is_recovered():
    expected = np.full(4000, 200.0)
    observed = np.random.default_rng(1).negative_binomial(30, 30 / (30 + expected))
    assert fitted_size(observed, expected) == pytest.approx(30, rel=0.1)


def test_an_epidemic_simulated_person_by_person_is_recovered(study):
    found = estimate("backcalc", study(STUDY, registry=EPIDEMIC.registry), bootstraps=40)
    assert abs(by_year(found, "infections").loc[1990:2013] / INFECTIONS[10:34] - 1).mean() < 0.05
    for year in (2000, 2010, 2015):
        lower, value, upper = (by_year(found, "undiagnosed", c)[year] for c in ("lower", "value", "upper"))
        assert value == pytest.approx(undiagnosed_in(year), rel=0.08)
        assert 0.75 * value < lower < value < upper < 1.25 * value
    assert by_year(found, "diagnosis_rate:cd4_500")[2010] == pytest.approx(RATE, rel=0.12)
    diagnosed = PEOPLE[PEOPLE["diagnosis_year"] == 2010]
    waited = (2010 - diagnosed["infection_year"] + 0.5).mean()
    assert by_year(found, "years_since_infection")[2010] == pytest.approx(waited, rel=0.1)
    stages = found.table[found.table["indicator"].str.startswith("undiagnosed:")]
    assert stages.groupby("year")["value"].sum().to_numpy() == pytest.approx(
        by_year(found, "undiagnosed"), abs=1e-4
    )
    assert said(found.notes, "chosen from the data", "intervals: 1980 no change; 1984 a jump")


def test_a_registry_that_starts_late_and_has_no_aids_column(study):
    registry = EPIDEMIC.registry.query("diagnosis_year >= 2000").drop(columns="aids")
    found = estimate("backcalc", study(STUDY, registry=registry))
    assert by_year(found, "undiagnosed").index[0] == 2000
    assert by_year(found, "undiagnosed")[2012] == pytest.approx(undiagnosed_in(2012), rel=0.15)
    assert by_year(found, "living_with_hiv").empty


def test_counts_give_what_their_registry_does(study, tmp_path):
    from_registry = estimate("backcalc", study(STUDY, registry=EPIDEMIC.registry, counts=counts_of()))
    from_counts = estimate("backcalc", tmp_path / "counts.csv")
    assert by_year(from_counts, "infections").to_numpy() == pytest.approx(
        by_year(from_registry, "infections"), rel=1e-4
    )


@pytest.mark.parametrize("column", [{"diagnosed_overseas": "yes"}, {"arrival_year": 2012}])
def test_people_first_diagnosed_overseas_are_left_out_unless_asked_for(study, column):
    arrivals = EPIDEMIC.registry.query("diagnosis_year == 2010").assign(**column)
    alone = by_year(estimate("backcalc", study(STUDY, registry=EPIDEMIC.registry)), "infections")
    path = study(STUDY, registry=pd.concat([EPIDEMIC.registry, arrivals]))
    assert by_year(estimate("backcalc", path), "infections").equals(alone)
    included = by_year(estimate("backcalc", path, surveillance__overseas="include"), "infections")
    as_local = arrivals.drop(columns=list(column)).assign(diagnosis_year=column.get("arrival_year", 2010))
    path = study(STUDY, registry=pd.concat([EPIDEMIC.registry, as_local]))
    assert included.equals(by_year(estimate("backcalc", path), "infections"))
    assert not included.equals(alone)


def test_a_group_too_small_to_fit_is_named_and_left_out(study):
    registry = EPIDEMIC.registry.assign(
        exposure=np.where(np.arange(len(EPIDEMIC.registry)) % 500, "MSM", "PWID")
    )
    path = study(STUDY + 'run.groups = ["exposure"]', registry=registry)
    found = estimate("backcalc", path, surveillance__by=["exposure", "sex"])
    assert set(found.table["group"]) == {"all", "exposure=MSM", "sex=male", "sex=female"}
    assert said(found.warnings, "exposure=PWID", "too little data")
    assert by_year(found, "undiagnosed", group="sex=female")[2010] == pytest.approx(
        0.2 * undiagnosed_in(2010), rel=0.2
    )


def test_ranges_depend_on_the_seed_and_not_on_the_cores(study, tmp_path, monkeypatch):
    monkeypatch.setattr("abm.parallel.local._WORTH_PROCESSES_SECONDS", 0)
    study(counts=counts_of())
    one, two, other = (
        estimate("backcalc", tmp_path / "counts.csv", 10, jobs, run__seed=seed).table
        for jobs, seed in ((1, 1), (2, 1), (1, 2))
    )
    assert one.equals(two)
    assert one["value"].equals(other["value"])
    assert not one["upper"].equals(other["upper"])


@pytest.mark.parametrize(
    ("registry", "words"),
    [
        (EPIDEMIC.registry.query("diagnosis_year > 2010"), "diagnoses in 8 years, and has 5"),
        (EPIDEMIC.registry[::500], "too little data"),
        (EPIDEMIC.registry.drop(columns=["cd4", "aids"]), "plhiv backproject"),
    ],
)
def test_too_little_data_gives_a_message_and_no_files(study, tmp_path, registry, words):
    with pytest.raises(abm.InputError, match=words):
        abm.backcalc(study(STUDY, registry=registry), output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_fit_that_does_not_converge_gives_a_message(study, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_RESTARTS", 1)
    with pytest.raises(abm.InputError, match="does not converge"):
        estimate("backcalc", study(STUDY, registry=EPIDEMIC.registry))


def test_counts_that_no_epidemic_explains_get_a_warning(study, tmp_path):
    counts = counts_of().set_index("year")
    counts = counts.mul(np.where(counts.index % 2, 3, 1), axis=0).reset_index()
    study(counts=counts)
    assert said(estimate("backcalc", tmp_path / "counts.csv").warnings, "fits some of the counts poorly")
    poisson = estimate("backcalc", tmp_path / "counts.csv", backcalc__distribution="poisson")
    assert said(poisson.warnings, "ranges are too narrow")


def test_an_incomplete_last_year_gets_a_warning_whose_fix_works(study, tmp_path):
    counts = counts_of()
    counts.iloc[-1, 1:] //= 3
    study(counts=counts)
    assert said(estimate("backcalc", tmp_path / "counts.csv").warnings, "diagnoses.until = 2014")
    mended = estimate("backcalc", tmp_path / "counts.csv", diagnoses__until=2014)
    assert mended.table["year"].max() == 2014
    assert not said(mended.warnings, "incomplete")
