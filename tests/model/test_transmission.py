"""Transmission, against a matrix exponential and against what must hold whatever the numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import abm
from tests.jobs.surveillance.helpers import EPIDEMIC, estimate
from tests.jobs.surveillance.helpers import by_year as estimated
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_study

CLOSED_FORM = """
    run = { years = [2025, 2034], replicates = 100 }
    diagnoses.file = false
    prevalent.file = "prevalent.csv"
    mortality.life_table = 0.0198013267
    processes.care = { states = ["untreated", "suppressed"], rates.untreated.suppressed = 2 }
    economics.cost = 1000
    [transmission]
    undiagnosed = 2000
    diagnosis_rate = 0.3
    level = 1.0
    weights = { undiagnosed = 0.25, "care:untreated" = 0.05 }
    [scenarios]
    testing = { set = { "transmission.diagnosis_rate" = 0.6 } }
    nothing = { from_year = 2030, multiply = { "transmission.scale" = 1.0 } }
"""
PREVALENT = "age,sex,count\n35,male,500\n"
REGISTRY = pd.DataFrame(
    [
        (year, age, sex, area, exposure, count)
        for year in range(2020, 2025)
        for age, sex, area, exposure, count in [(30, "m", "A", "MSM", 60), (50, "f", "C", "other", 40)]
    ],
    columns=["diagnosis_year", "age", "sex", "area", "exposure", "count"],
)
PUBLISHED = """
    run = { years = [2020, 2030], replicates = 20, groups = ["exposure"], split = ["undiagnosed"] }
    processes.care = { states = ["untreated", "suppressed"], rates.untreated.suppressed = 1 }
    transmission = { undiagnosed = 1000, diagnosis_rate = 0.25, infections = 300 }
"""


def exact(diagnosis_rate):
    """The undiagnosed after ten years, and the infections in them."""
    rates = [[0.25 - diagnosis_rate - 0.02, 0.05, 0], [diagnosis_rate, -2.02, 0], [0.25, 0.05, 0]]
    return (expm(10 * np.array(rates)) @ [2000, 500, 0])[[0, 2]]


@pytest.fixture(scope="module")
def closed_form(tmp_path_factory):
    return abm.run(write_study(tmp_path_factory.mktemp("study"), CLOSED_FORM, prevalent=PREVALENT))


@pytest.fixture
def published(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(settings=None, replicates=None, **tables):
        path = study(PUBLISHED, **{"registry": REGISTRY, "regions": THREE_AREAS} | tables)
        return abm.run(abm.load_study(path, settings), replicates=replicates)

    return run


def change(results, indicator, scenario, column="mean", **keys):
    return by_year(results, indicator, column, "differences", scenario=scenario, **keys)


def test_the_closed_form(closed_form):
    found = closed_form.averted.set_index(["scenario", "measure"])["mean"]
    (undiagnosed, usual), (_, tested) = exact(0.3), exact(0.6)
    assert (usual, tested) == pytest.approx((3848.2, 1468.2), abs=0.1)
    assert found["baseline", "infections"] == pytest.approx(usual, rel=0.025)
    assert found["testing", "infections"] == pytest.approx(tested, rel=0.03)
    assert found["testing", "infections_averted"] == pytest.approx(usual - tested, rel=0.02)
    assert by_year(closed_form, "undiagnosed")[2034] == pytest.approx(undiagnosed, rel=0.03)


def test_the_undiagnosed_balance(closed_form):
    of = {name: by_year(closed_form, name) for name in ("undiagnosed", "infections", "diagnoses", "living")}
    net = of["infections"] - of["diagnoses"] - by_year(closed_form, "undiagnosed_deaths")
    assert (2000 + net.cumsum()).tolist() == pytest.approx(of["undiagnosed"].tolist())
    assert by_year(closed_form, "living_with_hiv").tolist() == pytest.approx(
        list(of["living"] + of["undiagnosed"])
    )


def test_a_scenario_that_changes_nothing_differs_by_nothing(closed_form):
    rows = closed_form.differences.query("scenario == 'nothing'")
    assert not rows[["mean", "lower", "upper"]].to_numpy().any()


def test_averting_a_harmless_infection_gains_nothing_but_saves_its_cost(closed_form):
    sums = closed_form.costs_and_qalys.set_index(["scenario", "replicate"])
    extra = sums.loc["testing"] - sums.loc["baseline"]
    for name in ("qalys", "deaths", "extra_qalys_after"):
        assert abs(extra[name].mean()) < 3.5 * extra[name].sem(), name
    assert 3.5 * extra["qalys"].sem() < 0.01 * -extra["infections"].mean()
    assert extra["extra_cost_after"].max() < 0
    assert change(closed_form, "discounted_qalys", "testing").sum() == pytest.approx(
        extra["qalys"].mean(), abs=1e-3
    )


def test_what_an_infection_costs(study):
    """All are infected in the first year, are diagnosed at once, and then have twice the hazard of death."""
    text = """
        run = { years = [2025, 2034], replicates = 60 }
        diagnoses.file = false
        prevalent.file = "prevalent.csv"
        mortality = { life_table = 0.0487705755, smr = 2 }
        economics = { utility = 0.9, cost = 1000, discount = 0 }
        transmission = { undiagnosed = 0, diagnosis_rate = 100, level = 1, weights.diagnosed = "weight.csv" }
        scenarios.none = { set = { "transmission.scale" = 0, "economics.programme_cost" = 1e6 } }
    """
    results = abm.run(
        study(text, prevalent=PREVALENT, weight="year_from,year_to,rate\n2025,2025,2\n2026,,0\n")
    )
    found = results.economics.query("scenario == 'none'").set_index("measure")["mean"]
    each = found / found["infections_averted"]

    def alive(hazard):  # as the run ends, of those infected evenly over the first year
        return (np.exp(-9 * hazard) - np.exp(-10 * hazard)) / hazard

    with_hiv, without = ((1 - alive(hazard)) / hazard for hazard in (0.1, 0.05))
    assert each["extra_qalys"] == pytest.approx(without - 0.9 * with_hiv, rel=0.02)
    assert each["deaths_averted"] == pytest.approx(alive(0.05) - alive(0.1), rel=0.03)
    assert found["extra_cost"] == pytest.approx(1e7 - 1000 * with_hiv * found["infections_averted"], rel=0.02)
    assert found["cost_per_infection_averted"] == pytest.approx(each["extra_cost"])
    to_top_age = 1 - np.exp(-0.05 * 85)
    after = alive(0.05) / 0.05 * to_top_age - 0.9 * alive(0.1) / 0.1
    assert each["extra_qalys_after"] == pytest.approx(after, rel=0.02)


def test_a_lower_rate_only_removes_people(study):
    path = study(CLOSED_FORM, prevalent=PREVALENT)
    settings = {"scenarios.testing": False, "scenarios.nothing.multiply.transmission.scale": 0.9}
    models = [abm.HIVModel(abm.load_study(path, settings), scenario=name) for name in ("baseline", "nothing")]
    for model in models:
        while model.running:
            model.step()
    usual, fewer = (
        {int(model._simulation.agents.keys[one._row]) for one in model.agents} for model in models
    )
    assert fewer < usual
    assert len(usual) == models[0].datacollector.get_model_vars_dataframe()["living"].iloc[-1]


def test_the_level_is_fitted_in_each_group_and_region_which_infects_its_own(published):
    testing = {"from_year": 2026, "multiply": {"transmission.testing_scale": 3}}
    results = published(
        {
            "scenarios.south": testing | {"regions": "South"},
            "scenarios.msm": testing | {"groups": {"exposure": "msm"}},
        }
    )
    assert by_year(results, "infections")[2025] == pytest.approx(300, rel=0.04)
    assert by_year(results, "infections", region="North")[2025] == pytest.approx(180, rel=0.05)
    assert by_year(results, "infections").loc[:2024].isna().all()
    for scenario, changed, other in (("south", "South", "North"), ("msm", "North", "South")):
        assert change(results, "infections", scenario, "upper", region=changed)[2030] < 0
        assert not change(results, "infections", scenario, region=other).loc[2025:].any()
    assert {"transmission.weights.acute", "transmission.weights.untreated"} <= set(results.parameters)
    averted = results.weights.query("scenario == 'msm'").set_index("weights")["infections_averted"]
    assert averted["the undiagnosed a fifth"] < averted["as studied"] < averted["the undiagnosed five times"]


def test_the_undiagnosed_age_and_move(published):
    settings = {
        "transmission": {"diagnosis_rate": 0, "infections": 0, "undiagnosed": {"path": "undiagnosed.csv"}},
        "migration.file": "moves.csv",
    }
    tables = {
        "undiagnosed": "state,age_group,number\nNorth,0-59,400\nNorth,60+,0\nSouth,0-59,0\nSouth,60+,100\n",
        "moves": "origin,destination,count\nA,C,100\n",
    }
    results = published(settings, **tables)
    assert by_year(results, "undiagnosed").loc[2025:].tolist() == [500] * 6
    assert by_year(results, "undiagnosed", region="A")[2030] == pytest.approx(400 * 0.9**6, rel=0.04)
    assert by_year(results, "undiagnosed", age_group="30 to 34")[[2028, 2030]].tolist() == [400, 0]
    assert by_year(results, "undiagnosed", age_group="60 to 64")[2025] == 100


def test_prep_covers_its_share_and_no_scenario_averts_imported_infections(published):
    results = published(
        {
            "transmission.imported": 100,
            "transmission.prep_coverage": 0.2,
            "scenarios.none.set.transmission.scale": 0,
            "scenarios.prep.set.transmission.prep_coverage": 0.7,
        }
    )
    assert by_year(results, "infections")[2025] == pytest.approx(300, rel=0.04)
    assert by_year(results, "infections", scenario="none").loc[2025:].mean() == pytest.approx(100, rel=0.04)
    left = (1 - 0.85 * 0.7) / (1 - 0.85 * 0.2)
    assert by_year(results, "infections", scenario="prep")[2025] == pytest.approx(
        100 + 0.93 * 200 * left, rel=0.06
    )


def test_results_do_not_depend_on_the_last_year_or_on_other_scenarios(published):
    settings = {"economics": {}, "emigration.rate": 0.05, "mortality.life_table": 0.02, "discrepancy": {}}
    settings["scenarios.late"] = {"from_year": 2027, "multiply": {"transmission.scale": 0.5}}
    settings["economics.from_year"] = 2026
    alone = published(settings | {"run.years": [2020, 2029]}, 3).table
    early = {"scenarios.early": {"from_year": 2026, "multiply": {"transmission.testing_scale": 2}}}
    beside = published(settings | early, 3).table.query("year < 2030 and scenario != 'early'")
    assert beside["mean"].to_numpy() == pytest.approx(alone["mean"].to_numpy(), rel=1e-5, nan_ok=True)


def test_it_goes_on_from_the_back_calculation(study):
    text = """
        run = { years = [1980, 2018], replicates = 20 }
        surveillance.bootstraps = 0
        processes.cd4 = { states = ["low", "high"], cd4_from = { low = 0, high = 350 }, utility.low = 0.5 }
        transmission.weights.undiagnosed = 1
        economics = {}
        scenarios.testing = { from_year = 2016, multiply = { "transmission.testing_scale" = 3 } }
    """
    results = abm.run(path := study(text, registry=EPIDEMIC.registry))
    fit = estimate("backcalc", path, bootstraps=0)
    for name in ("infections", "undiagnosed"):
        assert by_year(results, name).loc[2011:2015].tolist() == pytest.approx(
            estimated(fit, name).loc[2011:].tolist(), abs=1
        )
    per_person = (
        estimated(fit, "infections").loc[2011:].sum()
        / estimated(fit, "undiagnosed").rolling(2).mean().loc[2011:].sum()
    )
    undiagnosed = by_year(results, "undiagnosed").rolling(2).mean()
    assert by_year(results, "infections").loc[2016:].sum() == pytest.approx(
        per_person * undiagnosed.loc[2016:].sum(), rel=0.03
    )
    # The compartments of [undiagnosed] have the same rates of diagnosis and progression.
    compartments = abm.run(
        abm.load_study(path, {"scenarios": False, "transmission": False, "undiagnosed": {}})
    )
    for name in ("diagnoses", "cd4:low"):
        assert by_year(results, name)[2016] == pytest.approx(by_year(compartments, name)[2016], rel=0.03)
    assert results.economics.set_index(["scenario", "measure"])["lower"]["testing", "extra_qalys"] > 0


def test_the_keys_of_undiagnosed_still_work_beside_it(published):
    own, other = (
        by_year(published({"undiagnosed": {}, f"{section}.testing_scale": 2}, 2), "diagnoses")
        for section in ("transmission", "undiagnosed")
    )
    assert own.equals(other)
    assert own[2025] > 400


def test_faults(study):
    path = study(PUBLISHED, registry=REGISTRY, regions=THREE_AREAS)
    for settings, *words in [
        ({"transmission.weights": "omega"}, '"li" or "gray"'),
        ({"transmission.weights": {"care:lost": 1}}, "care:lost", "not a stage or a state"),
        ({"transmission.weights": {"unsuppressed": 1}}, "transmission.unsuppressed"),
        ({"transmission.level": 1}, "Remove one"),
        ({"transmission.by": ["county"]}, "county", "run.groups"),
        ({"transmission.diagnosis_rate": False}, "published figures"),
        ({"scenarios.a.multiply.transmission.infections": 2}, "same in every scenario"),
        ({"transmission.infections": False, "transmission.level": 1e6}, "limit", "weights"),
    ]:
        assert_fault(faults_of(path, settings | {"run.replicates": 1}), *words)


def test_growth_without_limit_gets_a_warning(published):
    assert any("R is 1 or more" in text for text in published({"transmission.infections": 600}, 4).warnings)
    assert not any("R is 1" in text for text in published({"transmission.infections": 150}, 4).warnings)


def test_a_region_with_a_record_or_two_does_not_make_infections_explode(published):
    tiny = pd.DataFrame(
        [(2024, 40, "f", "A", "other", 1), (2024, 40, "m", "C", "rare", 1)], columns=REGISTRY.columns
    )
    usual, with_tiny = (
        by_year(published({"run.years": [2020, 2036]}, 40, registry=registry), "infections", "upper")[2036]
        for registry in (REGISTRY, pd.concat([REGISTRY, tiny]))
    )
    assert with_tiny == pytest.approx(usual, rel=0.25)


def test_a_run_that_ends_before_transmission_begins_says_so(study, tmp_path):
    path = study(PUBLISHED.replace("2030]", "2023]"), registry=REGISTRY, regions=THREE_AREAS)
    assert_fault(abm.run(path, output=tmp_path / "out", replicates=2).warnings, "does nothing in this run")
    assert (tmp_path / "out/results.xlsx").exists()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("diagnosis_rate", 26, "not a per cent"),
        ("imported", 400, "no scenario can avert"),
        ("undiagnosed", 1000, "far above those of the registry"),
    ],
)
def test_ordinary_mistakes_in_published_figures_are_noticed(published, key, value, words):
    likely = {"transmission.undiagnosed": 400, "transmission.infections": 100}
    assert not [warning for warning in published(likely, 2).warnings if words in warning]
    assert_fault(published(likely | {f"transmission.{key}": value}, 2).warnings, words)


def test_the_undiagnosed_as_a_share_are_refused(study):
    path = study(PUBLISHED, registry=REGISTRY, regions=THREE_AREAS)
    assert_fault(faults_of(path, {"transmission.undiagnosed": 0.13}), "a number of people")


def test_the_table_of_weights_has_the_whole_runs_figures_as_studied(closed_form):
    as_studied = closed_form.weights.query("weights == 'as studied'").set_index("scenario")
    averted = closed_form.averted.query("measure == 'infections_averted'").set_index("scenario")["mean"]
    assert as_studied["infections_averted"]["testing"] == pytest.approx(averted["testing"])
