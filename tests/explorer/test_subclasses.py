"""Building on the Mesa model."""

import pandas as pd
import pytest

import abm
from tests.studies import THREE_AREAS, by_year

TEXT = """
    run.replicates = 3
    run.groups = ["exposure"]
    mortality.life_table = 0.05
    processes.care = { states = ["out", "in"], rates.in.out = 0.3, mortality_ratio.out = 4, share_out = true }
    indicators.linked = { transitions = ["care.out.in"] }
    scenarios.kinder = { from_year = 2002, multiply."mortality.smr" = 0.5 }
    scenarios.idle = { from_year = 2002, multiply."mortality.smr" = 1.0 }
"""


@pytest.fixture
def path(study):
    registry = "diagnosis_year,age,sex,area,exposure,count\n2000,40,m,A,MSM,300\n2001,30,f,B,Other,100\n"
    return study(TEXT, registry=registry, regions=THREE_AREAS)


class Unchanged(abm.HIVModel):
    pass


class Outreach(abm.HIVModel):
    """Each year it links ten people, sends three abroad and welcomes two."""

    def step(self):
        super().step()
        out_of_care = [person for person in self.agents if person.states["care"] == "out"]
        for person in self.random.sample(out_of_care, 10):
            person.set_state("care", "in")
        for person in list(self.agents)[:3]:
            person.remove()
        for _ in range(2):
            self.add_person(
                90, "female", "C", states={"care": "in"}, groups={"exposure": "MSM"}, immigrant=True
            )


def test_a_subclass_that_changes_nothing_gives_the_usual_results(path):
    usual, stepped = abm.run(path), abm.run(path, model=Unchanged)
    pd.testing.assert_frame_equal(stepped.table, usual.table, check_exact=True)
    assert "class Unchanged" in "".join(stepped.warnings)


def test_a_model_takes_a_scenario(path):
    model = abm.HIVModel(abm.load_study(path, {"run.replicates": 1}), scenario="kinder")
    while model.running:
        model.step()
    batch = by_year(abm.run(path, replicates=1), scenario="kinder")
    assert model.datacollector.get_model_vars_dataframe()["living"].tolist() == batch.tolist()
    assert set(model.table["scenario"]) == {"kinder"}


def test_a_subclasss_changes_are_counted_and_the_accounts_balance(path, tmp_path):
    results = abm.run(path, model=Outreach, output=tmp_path / "out")
    counts = {
        name: by_year(results, name) for name in ("diagnoses", "immigrants", "emigrants", "deaths", "linked")
    }
    assert [counts[name].tolist() for name in ("immigrants", "emigrants", "linked")] == [
        [0, *[n] * 4] for n in (2, 3, 10)
    ]
    net = counts["diagnoses"] + counts["immigrants"] - counts["emigrants"] - counts["deaths"]
    assert by_year(results).tolist() == pytest.approx(net.cumsum().tolist())
    assert by_year(results, "mean_age", region="C")[2001] == 91
    assert not results.differences.query("scenario == 'idle'")[["mean", "lower", "upper"]].any(axis=None)
    assert (tmp_path / "out/report.html").exists()


def test_the_agents_are_the_living_at_every_step(path):
    model = Outreach(path)
    for _ in range(5):
        model.step()
        people = [model.person(number) for number in range(len(model._people))]
        assert [person.unique_id for person in people] == list(range(len(people)))
        assert not model.running or set(model.agents) == {
            person for person in people if person.fate == "living"
        }
    gone, added = people[0], next(person for person in people if person.area == "C")
    assert gone.fate != "living"
    assert (added.birth_year, added.entry_year, added.groups) == (1910, 2001, {"exposure": "MSM"})
    assert sum(person.entry_year == 2001 for person in people) == 102


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda model: model.person(0).set_state("care", "inn"), "not a state of care"),
        (lambda model: model.person(0).remove("cured"), "not a way to leave"),
        (lambda model: model.add_person(30, "male"), "needs their area"),
        (lambda model: model.add_person(30, "male", "A"), "groups that someone in the registry has"),
        (lambda model: model.add_person(130, "male", "A"), "from 0 to 119"),
        (lambda model: abm.run(model.study, model=model), "the class, not one of its objects"),
        (
            lambda model: abm.run(model.study, model=type("Idle", (abm.HIVModel,), {"step": lambda _: None})),
            "super",
        ),
    ],
)
def test_mistakes_are_named(path, act, words):
    (model := abm.HIVModel(path)).step()
    with pytest.raises(abm.InputError, match=words):
        act(model)


@pytest.mark.parametrize("change", [-150, 300])
def test_a_yearly_number_allows_for_those_whom_a_rule_adds_or_removes(study, change):
    class Turnover(abm.HIVModel):
        def step(self):
            super().step()
            for person in list(self.agents)[: max(-change, 0)]:
                person.remove()
            for _ in range(change):
                self.add_person(40, "male")

    text = """
        run.years = [2000, 2001]
        processes.care = { states = ["waiting", "treated"], numbers.waiting.treated = 40 }
        indicators.starts = { transitions = ["care.waiting.treated"] }
        economics.cost = 1
    """
    path = study(text, registry="diagnosis_year,age,sex,count\n2000,40,m,300\n")
    results = abm.run(path, model=Turnover, replicates=30)
    assert by_year(results, "starts")[2001] == pytest.approx(40, rel=0.1)
    assert by_year(results, "cost")[2001] == 300 + change
