"""Studies of other infections: their reports, their projections, and the bundled ones."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from plotly.offline import get_plotlyjs
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import abm
from tests.jobs.cascade.own_stages import cascade_of, stage, values
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of

TREATED = {2016: 33202, 2017: 21370, 2018: 14808, 2019: 11310, 2020: 8100, 2021: 6689, 2022: 5205, 2023: 5205}
FOLLOWING = """
    infection = "hepatitis C"
    run.years = [2001, 2006]
    prevalent.file = "before.csv"
    diagnoses.future = { like_years = [2000, 2000], follows = ["virus:yes"] }
    processes.virus = { states = ["yes", "no"], rates.yes.no = 0.3 }
"""
BEFORE = "age,sex,count\n40,male,4000\n"


def hepatitis_c_by_equations():
    """The people infected on 31 December, from the model's differential equations."""
    early = -0.743 * np.log(1 - np.array([0.117, 0.085, 0.120, 0.116]))
    moves = np.diag([*early, 0.029, 0.06], -1)
    moves[6, 4] = 0.039
    leaving, weights = (
        moves.sum(axis=0) + np.array([0] * 5 + [0.135, 0.77]) + 0.014,
        np.array([1] * 4 + [3] * 3),
    )
    people, found = 162590 * np.array([0.2898, 0.3275, 0.1715, 0.1172, 0.0809, 0.0087, 0.0044]), {}

    def after_a_year(tau):
        def change(_, y):
            new = np.eye(7)[0] * 5600 * people.sum() / 162590
            return [*(new + moves @ y[:7] - (leaving + 0.934 * tau * weights) * y[:7]), tau * weights @ y[:7]]

        return solve_ivp(change, (0, 1), [*people, 0], rtol=1e-8).y[:, -1]

    for year, treated in TREATED.items():
        people = after_a_year(brentq(lambda tau, n=treated: after_a_year(tau)[7] - n, 0, 1))[:7]
        found[year] = people.sum()
    return found


def words_in(folder):
    for file in folder.iterdir():
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file) as book:
                yield from (book.read(name).decode() for name in book.namelist())
        elif file.suffix in (".csv", ".txt", ".html"):
            yield file.read_text("utf-8").replace(get_plotlyjs(), "")


def test_hepatitis_c_follows_its_equations_and_says_nothing_of_hiv(tmp_path):
    expected = hepatitis_c_by_equations()
    assert [expected[year] for year in (2016, 2020, 2023)] == pytest.approx([134521, 91065, 79904], abs=2)
    central = {"uncertain": False, "scenarios": False, "run.years": [2016, 2023], "run.replicates": 12}
    with pytest.warns(UserWarning, match="ranges"):
        found = abm.run(abm.load_study("hepatitis-c", central), output=tmp_path)
    assert by_year(found, "infected").to_dict() == pytest.approx(expected, rel=0.005)
    assert by_year(found, "treated").to_dict() == pytest.approx(TREATED, rel=0.01)
    assert by_year(found, "liver:deaths")[2023] == pytest.approx(428, rel=0.05)
    assert not re.findall(r".{20}(?:HIV|AIDS|CD4|_aids|_cd4).{20}", " ".join(words_in(tmp_path)))
    assert "against a goal of 1,120" in (tmp_path / "report.html").read_text("utf-8")


def test_its_cascade_takes_the_cured_from_the_projection():
    quick = {
        "uncertain": False,
        "run.years": [2016, 2022],
        "run.replicates": 6,
        "scenarios": False,
    }
    found = abm.cascade(abm.load_study("hepatitis-c", quick))
    assert values(found, "diagnosed")[2022] == pytest.approx(49841, rel=0.015)
    assert values(found, "infected")[2022] == pytest.approx(83240, rel=0.01)


def test_entrants_follow_the_people_in_a_state_in_each_scenario(study):
    text = (
        FOLLOWING
        + """
        scenarios.same = { from_year = 2003, set."processes.virus.rates.yes.no" = 0.3 }
        scenarios.cure = { from_year = 2003, set."processes.virus.rates.yes.no" = 1.0 }
    """
    )
    found = abm.run(study(text, before=BEFORE))
    for scenario, later in (("baseline", 0.3), ("cure", 1.0)):
        rates = np.array([0.3, 0.3, *[later] * 4])
        growth = np.exp(-rates) + 0.25 * (1 - np.exp(-rates)) / rates
        entrants = by_year(found, "diagnoses", scenario=scenario)
        assert entrants.to_numpy() == pytest.approx(1000 * np.r_[1, growth.cumprod()[:-1]], rel=0.02)
    differences = found.differences.query("scenario == 'same' or year < 2003")
    assert not differences[["lower", "upper"]].fillna(0).to_numpy().any()
    gained = by_year(found).diff().dropna()
    assert gained.tolist() == pytest.approx(by_year(found, "diagnoses")[1:].tolist())


def test_a_projection_is_taken_by_region(study):
    text = FOLLOWING + stage("ill", "projected('virus:yes', state)", "stock")
    before = "age,sex,area,count\n40,male,A,3000\n40,male,C,1000\n"
    path = study(
        text,
        before=before,
        regions=THREE_AREAS,
        registry="diagnosis_year,age,sex,area,count\n2000,30,m,C,50\n",
    )
    north = abm.cascade(path).select("ill", region="North").set_index("year")["value"]
    assert north.to_numpy() == pytest.approx(3000 * np.exp(-0.3 * np.arange(1, 7)), rel=0.02)


@pytest.mark.parametrize(
    ("settings", "parts"),
    [
        ({"diagnoses.future.follows": "virus:ye"}, ["follows", "'virus:yes'?"]),
        ({"diagnoses.future.follows": "virus:no"}, ["Nobody is in the states", "2001"]),
        ({"aids.scale": 1}, ["aids follows the course of HIV", "hepatitis C"]),
        ({"report.goals.death": 1}, ["report.goals", "'deaths'?"]),
    ],
)
def test_faults_of_a_projection(study, settings, parts):
    assert_fault(faults_of(study(FOLLOWING, before=BEFORE), settings), *parts)


@pytest.mark.parametrize("job", [abm.cascade, abm.backcalc, abm.backproject])
def test_the_methods_of_hiv_refuse_another_infection(study, job):
    with pytest.raises(abm.InputError, match=r"is of hepatitis C, and .* HIV"):
        job(study('infection = "hepatitis C"\ncascade.death_rate = 0.01'))


def test_the_syphilis_template_is_marked_as_invented_and_opens_again(tmp_path):
    found = abm.cascade("syphilis", output=tmp_path)
    incidence = 0.1 * 0.07 + 0.3 * 0.04 + 0.6 * 0.015
    assert values(found, "infections")[2019] == pytest.approx(8.6e6 * 0.0281 * 0.716 * incidence)
    assert values(found, "retested")[2019] == pytest.approx((3600 * 0.8 + 900 * 0.4) * 0.95 * 0.6)
    assert all("synthetic" in (tmp_path / name).read_text("utf-8") for name in ("report.html", "about.txt"))
    pd.testing.assert_frame_equal(abm.load_results(tmp_path).table, found.table)


def test_the_report_hides_what_a_sum_would_give_away_and_keeps_text_as_text(tmp_path, visit):
    text = (
        stage("treated", label="<i>On</i> treatment")
        + stage("monitored")
        + stage("in_care", "treated + monitored")
    )
    tables = {"treated": "year,count\n2020,2\n2021,40\n", "monitored": "year,count\n2020,731\n2021,800\n"}
    cascade_of(tmp_path, text + stage("more", "treated / 0.1") + "report.round_to = 1", **tables).save(
        tmp_path / "out"
    )
    shown = pd.read_excel(tmp_path / "out/results.xlsx", "Estimates", header=None, engine="calamine")
    cells = shown[shown[1].astype(str) == "2020"][2].tolist()
    assert cells[0] == "<5"
    assert "hidden" in cells[1:3]
    assert cells[3] == "hidden"
    page = visit((tmp_path / "out/report.html").as_uri())
    assert "<i>On</i> treatment: 40 during 2021" in page.inner_text("body")
    assert "HIV" not in page.inner_text("body")


def test_the_scenarios_of_hepatitis_c_stand_beside_the_goals(tmp_path):
    quick = {"uncertain": False, "run.replicates": 4, "run.people_per_agent": 5}
    with pytest.warns(UserWarning, match="ranges|stands for"):
        found = abm.run(abm.load_study("hepatitis-c", quick), output=tmp_path)
    assert by_year(found, "infected", scenario="reinfection")[2023] == pytest.approx(83436, rel=0.01)
    names = "more-treatment", "baseline", "less-treatment"
    treated, entrants = (
        [by_year(found, x, scenario=s)[2030] for s in names] for x in ("treated", "diagnoses")
    )
    assert treated == pytest.approx([10400, 5200, 2600], rel=0.07)
    assert entrants[0] < 1120 < entrants[1] < entrants[2]
    assert "The goals for 2030" in (tmp_path / "report.html").read_text("utf-8")
