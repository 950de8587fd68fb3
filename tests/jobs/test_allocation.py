import itertools

import numpy as np
import pytest

import abm
from abm.cli import app
from abm.jobs.allocation.clinicians import placed_in_turn
from abm.results.disclosure.rules import shareable
from tests.report.studies import own_part, sheets_of
from tests.studies import THREE_AREAS, assert_fault

REGISTRY = (
    "diagnosis_date,birth_year,sex,area,count\n2000-01-01,1960,male,A,750\n2000-01-01,1960,male,C,250\n"
)
TABLES = {"registry": REGISTRY, "regions": THREE_AREAS, "smr": "state,smr\nNorth,1\nSouth,4\n"}
SAVING_LIVES = """
    run = { years = [2000, 2004], replicates = 60 }
    mortality = { life_table = 0.0487705755, smr = "smr.csv" }
    budget = { amount = [40, 80], from_year = 2000, aim = "deaths" }
    [programmes.care]
    cost = 100
    by = "state"
    diminishing_returns = 4
    multiply = { "mortality.smr_scale" = 0.3 }
    [programmes.housing]
    cost = 60
    multiply = { "mortality.smr_scale" = { estimate = 0.6, lower = 0.58, upper = 0.62 } }
"""


def deaths_averted(north, south, housing):
    """From the coverages, exactly."""
    hazards = np.array([0.05 * (1 - 0.7 * north), 0.2 * (1 - 0.7 * south)]) * (1 - 0.4 * housing)
    return np.dot([750, 250], np.exp(-5 * hazards) - np.exp(-5 * np.array([0.05, 0.2])))


def cost(north, south, housing):
    return sum(full * x * (2 + 3 * x) / 5 for full, x in ((75, north), (25, south))) + 60 * housing


def test_the_allocation_is_within_2_per_cent_of_the_best_on_a_grid(study, tmp_path):
    text = f'diagnoses.file = false\n    prevalent.file = "living.csv"{SAVING_LIVES}'
    living = "age,sex,area,count\n40,male,A,750\n40,male,C,250\n"
    found = abm.allocate(study(text, living=living, **TABLES), output=tmp_path / "out")
    assert list(found.table) == ["budget", "programme", "region", "spending", "coverage"]
    grid = list(itertools.product(np.linspace(0, 1, 26), repeat=3))
    for amount, rows in found.table.groupby("budget"):
        best = max(deaths_averted(*x) for x in grid if cost(*x) <= amount)
        assert deaths_averted(*rows["coverage"]) > 0.98 * best
        assert cost(*rows["coverage"]) == pytest.approx(rows["spending"].sum(), abs=0.05)
        assert rows["spending"].sum() <= amount
        gains = found.gains.query("budget == @amount and measure == 'gain'").set_index("mix")
        assert gains["mean"]["best"] == pytest.approx(deaths_averted(*rows["coverage"]), rel=0.04)
        assert gains["lower"]["best"] < gains["mean"]["best"] < gains["upper"]["best"]
        assert gains["mean"]["best"] > gains["mean"]["even split"] > gains["mean"]["no spending"] == 0
        assert gains["chance_best"].drop("best less even split").sum() == pytest.approx(1, abs=1e-4)
    assert found.budgets.groupby("budget")["gain"].first().is_monotonic_increasing
    assert abm.load_results(tmp_path / "out").gains.equals(found.gains)
    assert "The best use of 40 a year" in own_part((tmp_path / "out/report.html").read_text("utf-8"))
    assert {"Allocation", "Gains"} <= set(sheets_of(tmp_path / "out/results.xlsx"))


def test_limits_hold_and_what_does_harm_gets_nothing(study):
    settings = {
        "run.replicates": 8,
        "budget.amount": 500,
        "programmes.care": {"max_spending": 30, "min_coverage": 0.2},
        "programmes.housing.max_coverage": 0.5,
        "programmes.harm": {"cost": 10, "multiply": {"mortality.smr_scale": 2}},
        "programmes.must": {"cost": 10, "min_spending": 4, "multiply": {"mortality.smr_scale": 2}},
    }
    table = abm.allocate(abm.load_study(study(SAVING_LIVES, **TABLES), settings)).table
    spent = table.groupby("programme")["spending"].sum().to_dict()
    assert spent == pytest.approx({"care": 30, "housing": 30, "harm": 0, "must": 4}, abs=0.03)
    assert table.query("programme == 'care'")["coverage"].min() >= 0.2 - 1e-6


def test_full_coverage_is_the_scenario_of_the_same_change(study):
    text = """
        run = { years = [2000, 2006], replicates = 6 }
        mortality = { life_table = 0.01, smr = 3 }
        emigration.rate = 0.05
        economics.utility = 0.9
        transmission = { undiagnosed = 400, diagnosis_rate = 0.3, infections = 100 }
        budget = { amount = 10, from_year = 2002, until_year = 2004 }
        scenarios.prep = { from_year = 2002, until_year = 2004, set."transmission.prep_coverage" = 0.6 }
        [programmes]
        prep = { cost = 10, by = "state", min_coverage = 1, set."transmission.prep_coverage" = 0.6 }
    """
    path = study(text, **TABLES)
    gains = abm.allocate(path).gains.query("mix == 'best'").set_index("measure")["mean"]
    scenario = abm.run(path).economics.query("scenario == 'prep'").set_index("measure")["mean"]
    for measure in ("extra_qalys", "infections_averted", "deaths_averted"):
        assert gains[measure] == pytest.approx(scenario[measure], rel=1e-4)
    assert gains["gain"] == gains["extra_qalys"] > 0


def test_placing_clinicians_in_turn_is_the_best_of_all_placings():
    excess = np.random.default_rng(1).normal([2, -0.5, 1], [0.3, 3, 1], (50, 4, 3))
    placed, gains = placed_in_turn(excess, 4)

    def cut(added):
        return (excess.clip(0) - (excess - added).clip(0)).sum(axis=(1, 2)).mean()

    assert gains[4] == pytest.approx(cut(placed[4]))
    assert gains[4] == pytest.approx(
        max(cut(x) for x in itertools.product(range(5), repeat=3) if sum(x) == 4)
    )


def test_clinicians_go_where_the_shortfall_is(study, tmp_path, capsys):
    text = """
        run.replicates = 2
        budget.from_year = 2001
        demand.services.visits = { rate = 2, hours = 5 }
        demand.hours_per_clinician = 1000
        demand.capacity = "has.csv"
    """
    path = study(text, has="state,clinicians\nNorth,5.3\nSouth,2\n", **TABLES)  # they need 7.5 and 2.5
    assert not app(
        ["allocate", str(path), "--clinicians", "3", "-o", str(tmp_path / "out")], standalone_mode=False
    )
    assert "2 in North" in " ".join(capsys.readouterr().out.split())
    found = abm.load_results(tmp_path / "out")
    assert found.table.set_index("region")["spending"].to_dict() == {"North": 2, "South": 1}
    gains = found.gains.set_index("mix")["mean"]
    assert gains[["best", "even split"]].tolist() == pytest.approx([4 * 2.5, 4 * 2.0], rel=1e-4)


@pytest.mark.parametrize("holds_care_back", [False, True])
def test_clinicians_are_valued_only_if_a_shortfall_holds_care_back(study, tmp_path, holds_care_back):
    text = (
        """
        run.replicates = 2
        budget.from_year = 2001
        economics.cost = 1
        demand.services.visits = { rate = 2, hours = 5 }
        demand.hours_per_clinician = 1000
        demand.capacity = "has.csv"
        processes.care.states = ["out", "in"]
        processes.care.rates.out.in = 0.5
        processes.care.utility = { out = 0.5, in = 1 }
    """
        + 'demand.limits.clinicians = ["processes.care.rates.out.in"]' * holds_care_back
    )
    path = study(text, has="state,clinicians\nNorth,3\nSouth,1\n", **TABLES)
    app(["allocate", str(path), "--clinicians", "3", "-o", str(tmp_path / "out")], standalone_mode=False)
    gains = abm.load_results(tmp_path / "out").gains.query("mix == 'best'").set_index("measure")["mean"]
    assert gains["extra_qalys"] > 0 if holds_care_back else list(gains.index) == ["gain"]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("No gain in health is given" in page) != holds_care_back


def test_faults(study):
    path = study(SAVING_LIVES, **TABLES)
    for settings, *words in [
        ({"programmes": False}, "no [programmes]"),
        ({"budget.aim": "qalys"}, "needs [economics]"),
        ({"budget.from_year": 2010}, "budget.from_year"),
        ({"programmes.care.by": "county"}, "programmes.care.by"),
        ({"programmes.care.min_coverage": 1}, "minimums", "budget.amount"),
        ({"programmes.care.multiply.mortality.smr_scal": 2}, "programmes.care", "mortality.smr_scale"),
        ({"programmes.care.multiply.diagnoses.future.scale": 2}, "cannot serve", "how many people"),
        ({"programmes.care.set.mortality.rule": "multiply"}, "cannot go with coverage"),
    ]:
        with pytest.raises(abm.InputError) as raised:
            abm.allocate(abm.load_study(path, settings))
        assert_fault(raised.value.faults, *words)
    with pytest.raises(abm.InputError, match="hours_per_clinician"):
        abm.allocate(path, clinicians=2)


def test_a_run_takes_no_notice_of_programmes(study):
    results = abm.run(abm.load_study(study(SAVING_LIVES, **TABLES), {"budget.from_year": 2050}), replicates=2)
    assert list(results.parameters) == ["replicate"]


def test_an_aim_may_be_raised(study):
    path, quick = (
        study(SAVING_LIVES, **TABLES),
        {"run.replicates": 2, "budget": {"amount": 40, "aim": "living"}},
    )
    lowered = abm.allocate(abm.load_study(path, quick))
    assert not lowered.table["spending"].any()
    assert_fault(lowered.warnings, "No programme lowers living", "budget.direction")
    raised = abm.allocate(abm.load_study(path, quick | {"budget.direction": "raise"}))
    assert raised.table["spending"].sum() == pytest.approx(40, abs=0.05)


def test_other_budgets_never_gain_more_than_there_is_to_gain(study):
    settings = {
        "run.replicates": 4,
        "programmes.care.multiply.mortality.smr_scale": 0,
        "programmes.housing.multiply.mortality.smr_scale": 0,
    }
    gains = abm.allocate(abm.load_study(study(SAVING_LIVES, **TABLES), settings)).budgets["gain"]
    assert gains.max() == pytest.approx(750 * 0.2212 + 250 * 0.6321, rel=0.1)


@pytest.mark.parametrize("options", [{}, {"clinicians": 2}])
@pytest.mark.parametrize("counts", [(2, 4), (9, 11)])
def test_shared_files_do_not_tell_how_many_live_in_a_small_region(study, tmp_path, options, counts):
    text = """
        run.replicates = 2
        economics = { utility = 0.8, cost = 10_000 }
        demand.services.visits = { rate = 1, hours = 1000 }
        demand.hours_per_clinician = 1000
        demand.capacity = "has.csv"
        budget = { amount = 10, from_year = 2001 }
        [programmes.support]
        cost = 10
        regions.state = ["South"]
        multiply = { "economics.cost" = 1.1, "economics.utility" = 1.1 }
    """
    shown = []
    for count in counts:
        tables = TABLES | {"registry": REGISTRY.replace("C,250", f"C,{count}")}
        path = study(text, has="state,clinicians\nNorth,900\nSouth,0.5\n", **tables)
        shown.append(shareable(abm.allocate(path, **options)._result))
    for name, column in [("allocation", "coverage"), ("gains", "mean"), ("budgets", "gain")]:
        one, other = (result[name] for result in shown)
        assert "people" not in one
        if not options or name == "allocation":
            assert one[column].tolist() == pytest.approx(other[column].tolist(), nan_ok=True)
    assert shown[0]["gains"]["mean"].isna().any() == (counts[0] < 5)


def test_a_programme_may_buy_a_yearly_number(study):
    text = """
        processes.care = { states = ["waiting", "treated"], numbers.waiting.treated = 20 }
        indicators.waiting.states = "care:waiting"
        programmes.clinic = { cost = 100, set."processes.care.numbers.waiting.treated" = 120 }
        budget = { amount = 50, from_year = 2004, aim = "waiting" }
    """
    gains = abm.allocate(study(text)).gains.query("measure == 'gain' and mix == 'best'")
    assert gains["mean"].item() == pytest.approx(50, rel=0.1)
