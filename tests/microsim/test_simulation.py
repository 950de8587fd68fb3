"""Stopping, editing and branching a simulation. Its tally must always agree with a direct count."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.inputs.loader import load_inputs
from abm.microsim.simulation import Feedback, Simulation
from abm.model.columns import DIED, EMIGRATED
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.model.replicate import Replicate, Runner
from tests.model.test_accounts import FLOWS, random_study
from tests.studies import write_study

PROCESSES = """
processes.care.states = ["out", "in", "treated"]
processes.care.initial.in = 0.5
processes.care.rates = { out.in = 0.7, in = { out = 2, treated = 3 }, treated.out = 0.2 }
processes.care.cost.treated = 100
processes.ill = { states = ["no", "yes"], rates.no.yes = 0.1, mortality_ratio.yes = 3, share_out = true }
indicators.both = { states = ["care:out", "ill:yes"], at_least = 2 }
economics = {}
"""
COHORT = 'run.years = [2000, 2002]\ndiagnoses.file = false\nprevalent.file = "registry.csv"\n'


def engine_of(path, more=""):
    path.write_text(f"{path.read_text()}\n{more}")
    return Engine(load_inputs(abm.load_study(path)))


def started(engine, *feedback):
    Replicate(engine, engine.draw(0), simulation := Simulation(engine.arrays))
    simulation.feedback = [*simulation.feedback, *feedback]
    return simulation


def total(engine, simulation, indicator):
    return simulation.tally.counts[:, engine.layout.series.index(Series(indicator)), 0]


class Meddling(Feedback):
    """Copies, removes, moves and treats people at random moments."""

    def __init__(self, engine, seed):
        self.flow, self.random = engine.rules.indicator, np.random.default_rng(seed)

    def before_year(self, simulation):
        def some():
            return (rows := simulation.present())[self.random.random(len(rows)) < 0.05]

        simulation.admit(simulation.twins_of(some(), 1, self.flow("immigrants")))
        simulation.remove(some(), EMIGRATED, self.flow("emigrants"))
        simulation.set("area", some(), 0)
        simulation.set("state:care", some(), 2)

    def during_year(self, simulation):
        for moment in (0, *np.sort(self.random.random(3)), 1):
            simulation.run_until(moment)
            self.before_year(simulation)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_people_balance_and_the_census_is_a_direct_count_whatever_feedback_does(tmp_path, seed):
    engine = engine_of(random_study(tmp_path, seed), PROCESSES)
    simulation = started(engine, Meddling(engine, seed))
    for year in range(engine.n_years):
        simulation.run_years(year + 1)
        by_state = simulation.count("state:care", "state:ill")
        ages = simulation.column("cohort")[simulation.present()].astype(int) + year - engine.n_years
        direct = {"living": by_state.sum(), "care:treated": by_state[2].sum(), "both": by_state[0, 1]}
        assert {name: total(engine, simulation, name)[year] for name in direct} == direct
        if len(ages):
            assert simulation.tally.ages[year, :2, 0] == pytest.approx([ages.mean(), np.median(ages)])
    counts = {
        name: simulation.tally.counts[:, engine.layout.series.index(Series(name))]
        for name in ("living", *FLOWS)
    }
    assert (
        np.cumsum(sum(sign * counts[name] for name, sign in FLOWS.items()), axis=0) == counts["living"]
    ).all()
    assert counts["immigrants"].any()


class Monthly(Feedback):
    def during_year(self, simulation):
        for month in range(12):
            simulation.run_until(month / 12)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_stopping_every_month_changes_nothing(tmp_path, seed):
    engine = engine_of(random_study(tmp_path, seed), PROCESSES)
    unbroken, stopped = started(engine), started(engine, Monthly())
    for simulation in (unbroken, stopped):
        simulation.run_years(engine.n_years)
    assert (unbroken.tally.counts == stopped.tally.counts).all()
    assert unbroken.tally.amounts == pytest.approx(stopped.tally.amounts, rel=1e-9)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_branch_gives_the_same_bytes_as_a_run_from_the_start(tmp_path, seed):
    changes = ["processes.ill.rates.no.yes", "diagnoses.future.scale", "processes.care.initial.in"] * 2
    years = np.random.default_rng(seed).integers(2000, 2012, len(changes))
    scenarios = "".join(
        f'scenarios.s{n} = {{ from_year = {year}, target_year = 2011, multiply."{name}" = 0.5 }}\n'
        for n, (year, name) in enumerate(zip(years, changes, strict=True))
    )
    engine = engine_of(
        random_study(tmp_path, seed),
        f"{PROCESSES}{scenarios}processes.third = {{ states = ['a', 'b'], numbers.a.b = 9 }}",
    )
    counts, ratios = engine.new_figures(2)
    for row, branches in enumerate((True, False)):
        Runner(engine, branches).run(0, counts[row], ratios[row])
    assert (counts[0].tobytes(), ratios[0].tobytes()) == (counts[1].tobytes(), ratios[1].tobytes())
    assert (counts[0, 1:] != counts[0, 0]).any()


def test_a_rate_that_is_changed_within_a_year_holds_from_that_moment(tmp_path):
    class Deadlier(Feedback):
        def during_year(self, simulation):
            if simulation.year == 1:
                simulation.run_until(0.25)
                simulation.tables["death 0"] *= 5
                simulation.refresh("death")

    text = f"{COHORT}mortality = {{ life_table = 0, excess = 0.1 }}"
    engine = engine_of(write_study(tmp_path, text, registry="age,sex,count\n40,m,200000\n"))
    (simulation := started(engine, Deadlier())).run_years(3)
    assert total(engine, simulation, "living") == pytest.approx(
        200_000 * np.exp([-0.1, -0.5, -1.0]), rel=0.01
    )


def test_added_and_removed_agents_have_their_own_part_of_the_year(tmp_path):
    class Turnover(Feedback):
        def during_year(self, simulation):
            if simulation.year == 0:
                simulation.run_until(0.25)
                simulation.admit(
                    simulation.twins_of(rows := simulation.present(), 1, engine.rules.indicator("diagnoses"))
                )
                simulation.run_until(0.5)
                assert simulation.count() == 200
                simulation.remove(rows, DIED, engine.rules.indicator("deaths"))

    engine = engine_of(
        write_study(tmp_path, f"{COHORT}economics = {{}}", registry="age,sex,count\n40,m,100\n")
    )
    (simulation := started(engine, Turnover())).run_years(3)
    assert simulation.tally.amounts[:, 0, 0].tolist() == [100 * 0.5 + 100 * 0.75, 100, 100]


def test_an_edit_before_the_clocks_start_is_one_at_the_years_first_moment(tmp_path):
    def edit(simulation):
        rows = np.arange(simulation.n_rows)
        simulation.set("state:care", rows[::2], 2)
        simulation.remove(rows[:: 7 + simulation.year], DIED, engine.rules.indicator("deaths"))

    engine = engine_of(random_study(tmp_path, 3), PROCESSES.replace(", share_out = true", ""))
    early, late = (
        started(engine, type("Edit", (Feedback,), {when: staticmethod(edit)})())
        for when in ("before_year", "during_year")
    )
    for simulation in (early, late):
        simulation.run_years(engine.n_years)
    assert (early.tally.counts == late.tally.counts).all()
    assert early.tally.amounts == pytest.approx(late.tally.amounts, rel=1e-4, abs=1e-3)
    gone = np.flatnonzero(early.column("fate") == DIED)
    assert early.agents.exit_times[gone] == pytest.approx(late.agents.exit_times[gone], abs=1e-3)
