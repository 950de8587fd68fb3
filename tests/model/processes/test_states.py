import numpy as np
import pandas as pd
import pytest

import abm
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_plain_example, write_study

ILLNESS = 'processes.illness = { states = ["no", "yes"], initial.yes = 0.2, rates.no.yes = 0.05 }\n'


def with_example(folder, text, **settings):
    write_plain_example(folder)
    (folder / "more.toml").write_text(f'extends = "study.toml"\n{text}')
    settings = {name.replace("__", "."): value for name, value in settings.items()}
    return abm.load_study(
        folder / "more.toml", {"run.replicates": 6, "mortality.compare_forms": False} | settings
    )


def test_a_process_that_kills_nobody_leaves_every_other_figure_alone(tmp_path):
    plain, ill = (
        abm.run(with_example(tmp_path / str(n), text)).table for n, text in enumerate(("", ILLNESS))
    )
    pd.testing.assert_frame_equal(
        ill[ill["indicator"].isin(plain["indicator"])].reset_index(drop=True), plain
    )


def test_a_ratio_of_one_gives_the_same_deaths_as_no_process(tmp_path):
    text = ILLNESS.replace(" }", ", mortality_ratio.yes = 1.0 }")
    plain, ill = (abm.run(with_example(tmp_path / str(n), own)) for n, own in enumerate(("", text)))
    assert by_year(ill).to_numpy() == pytest.approx(by_year(plain).to_numpy(), abs=0.4)


def test_adding_a_process_leaves_the_others_alone(tmp_path):
    texts = ILLNESS, ILLNESS.replace("illness", "another") + ILLNESS
    one, two = (abm.run(with_example(tmp_path / str(n), text)) for n, text in enumerate(texts))
    pd.testing.assert_series_equal(by_year(one, "illness:yes"), by_year(two, "illness:yes"))
    assert not by_year(two, "another:yes").equals(by_year(two, "illness:yes"))


@pytest.mark.parametrize("split", [["illness"], ["illness:yes"]])
def test_the_states_add_up_to_the_living_in_every_region_age_and_sex(tmp_path, split):
    table = abm.run(with_example(tmp_path, ILLNESS, run__split=split)).table
    of = table.pivot_table("mean", ["year", "level", "region", "sex", "age_group"], "indicator")
    both = of.dropna(subset="illness:no")
    assert len(both) == len(of) // (1 if split == ["illness"] else 21)
    np.testing.assert_allclose(both["illness:no"] + both["illness:yes"], both["living"], atol=1e-5)
    assert (of["illness:yes"] <= of["living"]).all()


def test_later_years_are_the_same_whenever_reporting_starts(tmp_path):
    text = ILLNESS.replace(" }", ", death_rate.yes = 0.02, cost.yes = 10 }") + "economics.from_year = 2026"
    whole, late = (abm.run(with_example(tmp_path / str(y), text, run__report_from=y)) for y in (1990, 2030))
    pd.testing.assert_frame_equal(whole.table.query("year >= 2030").reset_index(drop=True), late.table)
    pd.testing.assert_frame_equal(whole.economics, late.economics)


def test_a_rate_that_leaps_at_an_age_or_in_a_year_is_never_missed(study):
    text = """
        run.years = [2000, 2012]
        processes.by_age = { states = ["no", "yes"], rates.no.yes = "by_age.csv" }
        processes.by_year = { states = ["no", "yes"], rates.no.yes = "by_year.csv" }
    """
    for leap in range(2005, 2011):
        tables = {
            "by_age": f"age_from,age_to,rate\n0,{leap - 1961},0\n{leap - 1960},,100\n",
            "by_year": f"year_from,year_to,rate\n2000,{leap - 1},0\n{leap},,100\n",
        }
        results = abm.run(study(text, **tables), replicates=2)
        for name in tables:
            assert by_year(results, f"{name}:yes")[[leap - 1, leap]].tolist() == [0, 1000]


@pytest.mark.parametrize("qx", [0.01, 0.2])
def test_shared_ratios_move_deaths_between_states_and_leave_their_number(study, qx):
    text = f"""
        run.replicates = 150
        mortality.life_table = {qx}
        [processes.illness]
        states = ["no", "yes"]
        initial.yes = 0.2
        rates.no.yes = 0.1
        mortality_ratio.yes = 8
        share_out = true
        [scenarios.cure]
        from_year = 2002
        set = {{ "processes.illness.rates.yes.no" = 1000, "processes.illness.rates.no.yes" = 0 }}
    """
    results = abm.run(
        study(text, registry="diagnosis_date,birth_year,sex,count\n2000-01-01,1960,male,8000\n")
    )
    living = by_year(results)
    assert 8000 - living.to_numpy() == pytest.approx(8000 * (1 - (1 - qx) ** np.arange(1, 6)), rel=0.025)
    assert by_year(results, "illness:yes")[2004] / living[2004] < 0.98 * (1 - 0.8 * np.exp(-0.5))
    # A scenario keeps the baseline's divisor, or curing everyone would avert no death.
    assert by_year(results, "deaths", scenario="cure")[2002] < 0.6 * by_year(results, "deaths")[2002]


def test_first_states_come_from_the_registry_then_from_cd4_then_from_the_shares(study):
    text = """
        run.replicates = 2
        processes.smoker = { states = ["no", "yes"], initial.yes = "smokers.csv" }
        processes.cd4 = { states = ["high", "low"], cd4_from = { high = 350, low = 0 } }
    """
    registry = """
        diagnosis_year,birth_year,sex,cd4,Smoker,count
        2000,1960,male,349,,100
        2000,1960,male,350,,20
        2000,1960,male,900,Y,3
        2000,1960,male,10,no,5
    """
    results = abm.run(study(text, registry=registry, smokers="cd4,share\nlow,1\nhigh,0\n"))
    assert (by_year(results, "cd4:low")[2000], by_year(results, "smoker:yes")[2000]) == (105, 103)


def test_an_indicator_may_count_several_states_or_be_a_share(study):
    text = "".join(f'processes.c{n} = {{ states = ["no", "yes"], initial.yes = 0.3 }}\n' for n in range(4))
    text += 'indicators.two = { states = ["c0:yes", "c1:yes", "c2:yes", "c3:yes"], at_least = 2 }\n'
    results = abm.run(study(text + 'indicators.share_two.share = "two"'))
    exact = 1 - 0.7**4 - 4 * 0.3 * 0.7**3
    assert by_year(results, "share_two")[2004] == pytest.approx(exact, abs=0.01)


def test_the_mesa_model_has_the_same_states(tmp_path):
    study = with_example(tmp_path, ILLNESS, run__replicates=1)
    model = abm.HIVModel(study)
    model.run_model()
    ill = model.table.query("indicator == 'illness:yes' and level == 'total'")["value"]
    assert ill.tolist() == by_year(abm.run(study), "illness:yes").tolist()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ('states = ["no", "yes"]\nrates.no.yess = 1', ["yess", "Did you mean 'yes'"]),
        ('states = ["no", "yes"]\nrates.no.no = 1', ["to itself"]),
        ('states = ["no", "No"]', ["already in use"]),
        ('states = ["no", "yes"]\nrates.no.yes = -1', ["rates.no.yes", "from 0"]),
        ('states = ["no", "yes"]\ninitial = { no = 0.5, yes = 0.2 }', ["add up to 0.7"]),
        ('states = ["a", "b", "c"]\ninitial = { b = 0.7, c = 0.7 }', ["add up to 1.4"]),
        ('states = ["no", "yes"]\ninitial.yes = "by_state.csv"', ["circle"]),
        ('states = ["no", "yes", "maybe"]\nscale = "by_state.csv"', ["by_state.csv", "maybe"]),
        ('states = ["no", "yes"]\n[indicators.x]\nstates = ["illness:ys"]', ["Did you mean 'illness:yes'"]),
        ('states = ["no", "yes"]\n[indicators.deaths]\nstates = ["illness:yes"]', ["already in use"]),
    ],
)
def test_a_fault_in_a_process_is_named(tmp_path, text, parts):
    path = write_study(tmp_path, f"[processes.illness]\n{text}", by_state="illness,value\nno,0.1\nyes,0.2\n")
    assert_fault(faults_of(path), *parts)


def test_a_process_may_not_take_the_name_of_a_level(tmp_path):
    registry = "diagnosis_year,birth_year,sex,area\n2000,1960,male,A\n"
    path = write_study(
        tmp_path, 'processes.state.states = ["a", "b"]', regions=THREE_AREAS, registry=registry
    )
    assert_fault(faults_of(path), "name of a level")


@pytest.mark.parametrize("heading", ["ratio", "value", "rate", "SMR", "Hazard ratio"])
def test_a_ratio_may_have_any_usual_heading(study, heading):
    text = """
        mortality.life_table = 0.5
        processes.cure = { states = ["yes"], mortality_ratio.yes = "ratios.csv" }
    """
    results = abm.run(study(text, ratios=f"sex,{heading}\nmale,0\nfemale,0\n"))
    assert results.table.query("indicator == 'deaths'")["upper"].max() == 0
    assert results.table.query("indicator == 'living'")["lower"].max() > 0
