from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad

import abm
from tests.model.processes.markov import Chain
from tests.studies import by_year, write_study

N = 20_000
PREVALENT = f"birth_year,sex,count\n1960,male,{N}\n"
NO_DIAGNOSES = "diagnosis_year,birth_year,sex\n2004,1960,male\n"
QX = 0.02
# Care changes within weeks. Illness comes sooner without it, and each changes mortality.
STUDY = f"""
    run.replicates = 400
    prevalent.file = "prevalent.csv"
    mortality.life_table = {QX}

    [processes.care]
    states = ["out", "in", "treated"]
    initial = {{ in = 0.2, treated = 0.1 }}
    rates.out.in = 0.5
    rates.in = {{ treated = 8, out = 3 }}
    rates.treated.out = 0.9
    mortality_ratio = {{ out = 3, treated = 0.5 }}
    cost = {{ in = 2000, treated = 9000 }}
    transition_cost.out.in = 1500
    utility = {{ out = 0.8 }}

    [processes.illness]
    states = ["no", "yes"]
    rates.no.yes = "onset.csv"
    death_rate.yes = 0.1
    cost.yes = 4000
    utility.yes = 0.7

    [economics]
    discount = 0.05

    [demand.services.visits]
    rate = "visits.csv"

    [indicators.ill_and_out]
    states = ["care:out", "illness:yes"]
    at_least = 2

    [scenarios.outreach]
    set = {{ "processes.care.rates.out.in" = 2.0 }}
"""
START = {("out", "no"): 0.7 * N, ("in", "no"): 0.2 * N, ("treated", "no"): 0.1 * N}
LIVING = list(product(("out", "in", "treated"), ("no", "yes")))


def chain(to_care):
    moves = {("out", "in"): to_care, ("in", "treated"): 8, ("in", "out"): 3, ("treated", "out"): 0.9}
    rates = {((old, ill), (new, ill)): rate for (old, new), rate in moves.items() for ill in ("no", "yes")}
    for care, ill in LIVING:
        rates[(care, ill), "other death"] = -np.log1p(-QX) * {"out": 3, "in": 1, "treated": 0.5}[care]
        if ill == "yes":
            rates[(care, ill), "death of illness"] = 0.1
        else:
            rates[(care, ill), (care, "yes")] = 0.4 if care == "out" else 0.05
    return Chain(rates)


def costs(to_care):
    by_care = {"out": 1500 * to_care, "in": 2000, "treated": 9000}
    return {(care, ill): by_care[care] + 4000 * (ill == "yes") for care, ill in LIVING}


UTILITIES = {
    (care, ill): (0.8 if care == "out" else 1) * (0.7 if ill == "yes" else 1) for care, ill in LIVING
}
ARMS = {"baseline": 0.5, "outreach": 2.0}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tables = {"onset": "care,rate\nout,0.4\nother,0.05\n", "visits": "care,rate\nout,0\nin,6\ntreated,2\n"}
    folder = tmp_path_factory.mktemp("markov")
    return abm.run(write_study(folder, STUDY, prevalent=PREVALENT, registry=NO_DIAGNOSES, **tables))


@pytest.mark.parametrize("scenario", ARMS)
def test_state_counts_are_within_1_percent_with_several_moves_in_a_year(results, scenario):
    members = {
        "living": LIVING,
        "illness:yes": [state for state in LIVING if state[1] == "yes"],
        "ill_and_out": [("out", "yes")],
        **{f"care:{care}": [(care, "no"), (care, "yes")] for care in ("out", "in", "treated")},
    }
    for indicator, states in members.items():
        exact = [sum(chain(ARMS[scenario]).after(START, t)[state] for state in states) for t in range(1, 6)]
        found = by_year(results, indicator, scenario=scenario).to_numpy()
        assert found == pytest.approx(exact, rel=0.01), indicator


def test_deaths_are_put_down_to_their_cause(results):
    exact = chain(0.5).after(START, 5)
    assert by_year(results, "illness:deaths").sum() == pytest.approx(exact["death of illness"], rel=0.01)
    everyone = exact["death of illness"] + exact["other death"]
    assert by_year(results, "deaths").sum() == pytest.approx(everyone, rel=0.01)


@pytest.mark.parametrize("scenario", ARMS)
def test_yearly_amounts_count_the_time_in_each_state(results, scenario):
    visits = {(care, ill): {"out": 0, "in": 6, "treated": 2}[care] for care, ill in LIVING}
    per_year = {"cost": costs(ARMS[scenario]), "qalys": UTILITIES, "visits": visits}
    for indicator, values in (per_year | {"person_years": dict.fromkeys(LIVING, 1)}).items():
        exact = np.diff([chain(ARMS[scenario]).earned(START, t, values) for t in range(6)])
        assert by_year(results, indicator, scenario=scenario).to_numpy() == pytest.approx(exact, rel=0.005)


def test_discounted_costs_qalys_and_the_icer(results):
    found = results.economics.set_index(["scenario", "measure"])["mean"]
    cost = {name: chain(rate).earned(START, 5, costs(rate), 0.05) for name, rate in ARMS.items()}
    qalys = {name: chain(rate).earned(START, 5, UTILITIES, 0.05) for name, rate in ARMS.items()}
    for name in ARMS:
        assert found[name, "cost"] == pytest.approx(cost[name], rel=0.005)
        assert found[name, "qalys"] == pytest.approx(qalys[name], rel=0.005)
    extra_cost, extra_qalys = (of["outreach"] - of["baseline"] for of in (cost, qalys))
    assert found["outreach", "icer"] == pytest.approx(extra_cost / extra_qalys, rel=0.01)
    assert found["outreach", "net_benefit"] == pytest.approx(50_000 * extra_qalys - extra_cost, rel=0.02)
    living = {name: sum(map(chain(rate).after(START, 5).get, LIVING)) for name, rate in ARMS.items()}
    averted = living["outreach"] - living["baseline"]
    assert found["outreach", "deaths_averted"] == pytest.approx(averted, rel=0.02)


def test_entrants_change_and_cost_only_for_the_rest_of_their_year(study):
    text = """
        [processes.care]
        states = ["waiting", "treated"]
        rates.waiting.treated = 3
        cost.treated = 1000
        [economics]
        from_year = 2000
    """
    registry = f"diagnosis_date,birth_year,sex,count\n2000-10-01,1960,male,{N}\n"
    results, left = abm.run(study(text, registry=registry)), 91.5 / 366
    assert by_year(results, "care:treated")[2000] == pytest.approx(N * -np.expm1(-3 * left), rel=0.01)
    assert by_year(results, "person_years")[2000] == pytest.approx(N * left, rel=0.01)
    exact = quad(lambda t: N * 1000 * -np.expm1(-3 * t), 0, left)[0]
    assert by_year(results, "cost")[2000] == pytest.approx(exact, rel=0.015)


def test_rates_vary_by_year_age_sex_region_and_status(study):
    rows = list(
        product((2000, 2002), ("0,49", "50,"), ("male", "female"), ("North", "South"), ("hiv", "aids"))
    )
    rates = dict(zip(rows, np.random.default_rng(1).uniform(0.05, 0.6, len(rows)).round(3), strict=True))
    onset = "year_from,year_to,age_from,age_to,sex,state,status,rate\n" + "".join(
        f"{year},{year + 1},{','.join(rest)},{rate}\n" for (year, *rest), rate in rates.items()
    )
    people = list(product((1930, 1970), ("male", "female"), ("A", "C"), (0, 1)))
    prevalent = "birth_year,sex,area,aids,kind,count\n" + "".join(
        f"{','.join(map(str, person))},k{n},1500\n" for n, person in enumerate(people)
    )
    text = """
        run.years = [2000, 2003]
        run.groups = ["kind"]
        prevalent.file = "prevalent.csv"
        processes.illness = { states = ["no", "yes"], rates.no.yes = "onset.csv" }
    """
    regions = "area,state\nA,North\nB,North\nC,South\n"
    registry = "diagnosis_year,birth_year,sex,area,kind\n2003,1960,male,B,other\n"
    results = abm.run(study(text, prevalent=prevalent, registry=registry, regions=regions, onset=onset))
    for n, (born, sex, area, aids) in enumerate(people):
        key = (
            "50," if born == 1930 else "0,49",
            sex,
            {"A": "North", "C": "South"}[area],
            ("hiv", "aids")[aids],
        )
        exact = 1500 * -np.expm1(-np.cumsum([rates[(year, *key)] for year in (2000, 2000, 2002, 2002)]))
        assert by_year(results, "illness:yes", group=f"kind=k{n}").to_numpy() == pytest.approx(exact, abs=14)


def test_death_by_state_and_emigration_compete(study):
    text = """
        prevalent.file = "prevalent.csv"
        emigration.rate = 0.3
        processes.illness = { states = ["no", "yes"], rates.no.yes = 1.0, death_rate.yes = 0.8 }
        economics = {}
    """
    results = abm.run(study(text, prevalent=PREVALENT, registry=NO_DIAGNOSES))
    exact = Chain({("no", "yes"): 1, ("yes", "dead"): 0.8, ("no", "gone"): 0.3, ("yes", "gone"): 0.3})
    for indicator, state in (("deaths", "dead"), ("emigrants", "gone")):
        assert by_year(results, indicator)[2000] == pytest.approx(exact.after({"no": N}, 1)[state], rel=0.01)
    years = exact.earned({"no": N}, 5, {"no": 1, "yes": 1})
    assert by_year(results, "person_years").sum() == pytest.approx(years, rel=0.005)
