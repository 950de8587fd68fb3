import numpy as np
import pandas as pd
import pytest

import abm
from abm.parallel.percentiles import STATISTICS
from tests.model.processes.test_states import with_example
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_study

EVERYTHING = """
[processes.illness]
states = ["no", "yes"]
rates.no.yes = 0.05
mortality_ratio.yes = 2
share_out = true
cost.yes = 1234.5
utility.yes = 0.9
[economics]
cost = 321.1
from_year = 2020
[demand.services.visits]
rate = 2.1
"""
CHANGES = {
    "mortality.smr_scale": 0.5,
    "mortality.smr[hiv,1997,50]": 2,
    "emigration.rate": 3,
    "migration.scale": 2,
    "migration.pull": 2,
    "diagnoses.future.scale": 0.5,
    "processes.illness.rates.no.yes": 2,
    "processes.illness.cost.yes": 1.1,
    "economics.cost": 1.3,
    "demand.services.visits.rate": 2,
}
SPREAD = "diagnosis_date,birth_year,sex,area,count\n" + "".join(
    f"2000-01-01,1960,male,{a},4000\n" for a in "ABC"
)


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    text = (
        EVERYTHING
        + "[scenarios.nothing]\n[scenarios.by-one]\nfrom_year = 2026\n[scenarios.by-one.multiply]\n"
    )
    text += "".join(f'"{name}" = 1\n' for name in CHANGES)
    for n, (name, factor) in enumerate(CHANGES.items()):
        text += f'[scenarios.s{n}]\nfrom_year = 2028\nmultiply = {{ "{name}" = {factor} }}\n'
    return abm.run(with_example(tmp_path_factory.mktemp("changed"), text))


def test_a_scenario_that_changes_nothing_differs_by_exactly_zero(changed):
    assert not changed.differences.query("scenario in ['nothing', 'by-one']")[list(STATISTICS)].any(axis=None)
    assert (
        changed.economics.query("scenario == 'nothing' and measure == 'icer'")["note"].item()
        == "no difference"
    )


@pytest.mark.parametrize("n", range(len(CHANGES)))
def test_nothing_differs_before_from_year_and_something_does_in_it(changed, n):
    rows = changed.differences[changed.differences["scenario"] == f"s{n}"].set_index("year")[list(STATISTICS)]
    assert not rows[rows.index < 2028].any(axis=None)
    assert rows.loc[2028].any(axis=None)


def test_scenarios_leave_the_baseline_as_it_is_without_them(changed, tmp_path):
    alone = abm.run(with_example(tmp_path, EVERYTHING)).table
    pd.testing.assert_frame_equal(changed.table[: len(alone)], alone, rtol=1e-5)


def test_differences_are_formed_within_each_replicate(changed):
    def width(table, scenario):
        lower, upper = (
            by_year(changed, column=end, table=table, scenario=scenario)[2040] for end in ("lower", "upper")
        )
        return upper - lower

    extra = by_year(changed, scenario="s0") - by_year(changed)
    assert by_year(changed, table="differences", scenario="s0").to_numpy() == pytest.approx(
        extra.to_numpy(), abs=1e-5
    )
    assert width("differences", "s0") < 0.5 * width("table", "baseline")


def test_halving_diagnoses_removes_people_and_never_adds_any(changed):
    rows = changed.differences.query("scenario == 's5' and indicator in ['living', 'arrivals', 'departures']")
    assert rows["upper"].max() == 0
    ratio = (
        by_year(changed, "diagnoses", scenario="s5").loc[2028:].sum()
        / by_year(changed, "diagnoses").loc[2028:].sum()
    )
    assert ratio == pytest.approx(0.5, abs=0.01)
    assert_fault(changed.warnings, "'s5' gets no QALYs")


def test_a_change_is_ramped_and_kept_to_its_regions(study):
    text = """
        emigration.rate = 0.0
        [scenarios.leaving]
        from_year = 2001
        target_year = 2003
        regions = { state = "North" }
        set = { "emigration.rate" = 0.3 }
    """
    results = abm.run(study(text, registry=SPREAD, regions=THREE_AREAS))
    exact = 8000 * np.exp(-np.cumsum([0, 0.1, 0.2, 0.3, 0.3]))
    assert by_year(results, scenario="leaving", region="North").to_numpy() == pytest.approx(exact, rel=0.005)
    assert set(by_year(results, scenario="leaving", region="South")) == {4000}


def test_a_scenario_may_bring_in_other_moves_or_a_pull(study):
    text = """
        run.years = [2000, 2001]
        migration.file = "moves.csv"
        scenarios.other = { from_year = 2001, set = { "migration.file" = "other.csv" } }
        scenarios.pull = { from_year = 2001, regions = "C", multiply = { "migration.pull" = 3 } }
    """
    moves = "origin,destination,people\nA,A,800\nA,B,100\nA,C,100\nB,B,1\nC,C,1\n"
    tables = {"moves": moves, "other": moves.replace("A,C,100", "A,C,1100")}
    results = abm.run(study(text, registry=SPREAD, regions=THREE_AREAS, **tables))
    for scenario, share in {"baseline": 0.1, "other": 0.55, "pull": 0.75 * (1 - 0.8**2)}.items():
        assert by_year(results, "arrivals", scenario=scenario, region="C")[2001] == pytest.approx(
            3200 * share, rel=0.03
        )


def test_a_multiple_keeps_a_settings_uncertainty(study):
    text = """
        economics.cost = 100
        uncertain."economics.cost" = { dist = "uniform", low = 50, high = 150 }
        scenarios.double.multiply."economics.cost" = 2
        scenarios.fixed.set."economics.cost" = 200
    """
    costs = abm.run(study(text)).costs_and_qalys.pivot(index="replicate", columns="scenario", values="cost")
    np.testing.assert_allclose(costs["double"], 2 * costs["baseline"], rtol=1e-6)
    assert costs["fixed"].std() < 0.01 * costs["double"].std()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ('set."mortality.smr_scal" = 1', ["is not a setting"]),
        ('set."run.seed" = 2', ["same in every scenario"]),
        ('set."migration.scale" = 2', ["needs [migration]"]),
        ('set."mortality.life_table" = 2', ["from 0 to 1"]),
        ('multiply."mortality.smr" = -1', ["mortality.smr"]),
        ("from_year = 2030", ["after the last year"]),
        ("from_year = 2003\ntarget_year = 2002", ["before the change begins"]),
        ('regions = ["Mars"]', ["'Mars' is not a region"]),
    ],
)
def test_a_fault_in_a_scenario_is_named(tmp_path, text, parts):
    assert_fault(
        faults_of(write_study(tmp_path, f"mortality.life_table = 0.01\n[scenarios.x]\n{text}")), *parts
    )


def test_a_scenario_that_ends_and_is_for_one_group(study):
    text = """
        run.groups = ["exposure"]
        economics.cost = 10
        [scenarios.cut]
        from_year = 2001
        until_year = 2002
        groups = { exposure = ["MSM"] }
        set = { "economics.cost" = 30, "economics.programme_cost" = 500 }
    """
    registry = "diagnosis_year,age,sex,exposure,count\n2000,30,m,MSM,100\n2000,30,m,other,50\n"
    results = abm.run(path := study(text, registry=registry), replicates=2)
    for group, extra in (("exposure=MSM", 2500), ("exposure=other", 0)):
        found = by_year(results, "cost", table="differences", scenario="cut", group=group)
        assert found.tolist() == pytest.approx([0, extra, extra, 0, 0])
    for settings, *words in [
        ({"scenarios.cut.until_year": 2000}, "until_year", "before the change begins"),
        ({"scenarios.cut.groups.exposure": "MSW"}, "nobody has exposure = 'MSW'", "MSM"),
        ({"scenarios.cut.groups.origin": "here"}, "origin", "run.groups"),
        ({"scenarios.cut.set.mortality.life_table": 0.1}, "cannot differ between groups"),
    ]:
        assert_fault(faults_of(path, settings), *words)


def test_an_effect_with_its_interval_in_place(study):
    text = """
        run.replicates = 200
        economics.cost = 1
        scenarios.a.multiply = { "economics.cost" = { estimate = 0.5, lower = 0.25, upper = 1.0 } }
        scenarios.b.set.economics.cost = { dist = "uniform", low = 2, high = 4 }
    """
    results = abm.run(path := study(text))
    for name, expected in (("a", [250, 500, 1000]), ("b", [2050, 3000, 3950])):
        found = [
            by_year(results, "cost", column, scenario=name)[2004] for column in ("lower", "median", "upper")
        ]
        assert found == pytest.approx(expected, rel=0.03)
    assert not abm.load_study(
        path, {"scenarios.a.multiply.economics.cost": 0.7, "scenarios.b": False}
    ).uncertain.distributions
    wrong = {"scenarios.a.multiply.economics.cost": {"estimate": 2, "lower": 0.25, "upper": 1}}
    assert_fault(faults_of(path, wrong), "scenarios.a.multiply.economics.cost", "between lower and upper")
