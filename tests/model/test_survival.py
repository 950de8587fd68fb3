"""Life expectancy, survival, durations, age ranges and running sums, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad

import abm
from abm.results.disclosure.rules import shareable
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of

AGES = np.arange(111)
GOMPERTZ = "age,qx\n" + "".join(
    f"{age},{1 - np.exp(-1e-4 * np.exp(0.09 * (age + 0.5))):.9f}\n" for age in AGES
)
MANY_AGES = "diagnosis_year,age,sex,area,count\n" + "".join(
    f"2000,{age},male,{area},40\n" for age in range(20, 70, 5) for area in "AC"
)


def years_left(age, smr=1, excess=0):
    def alive(t):
        return np.exp(-smr * 1e-4 / 0.09 * np.exp(0.09 * age) * np.expm1(0.09 * t) - excess * t)

    return quad(alive, 0, 110 - age)[0]


@pytest.mark.parametrize(
    ("text", "north", "south"),
    [
        ("mortality.smr = 3", {"smr": 3}, {"smr": 3}),
        ("mortality.excess = 0.01", {"excess": 0.01}, {"excess": 0.01}),
        ('mortality.smr = "smr.csv"', {"smr": 1}, {"smr": 4}),
        (
            'processes.hepc = { states = ["no", "yes"], initial.yes = 1, mortality_ratio.yes = 2 }',
            {"smr": 2},
            {"smr": 2},
        ),
    ],
)
def test_life_expectancy_under_gompertz_rates(study, text, north, south):
    text += '\nmortality.life_table = "life.csv"\nindicators.e20.life_expectancy = 20'
    tables = {"life": GOMPERTZ, "smr": "state,smr\nNorth,1\nSouth,4\n"}
    results = abm.run(study(text, registry=MANY_AGES, regions=THREE_AREAS, **tables), replicates=4)
    for region, rates in {"North": north, "South": south}.items():
        assert by_year(results, "e20", region=region)[2003] == pytest.approx(
            years_left(20, **rates), abs=0.15
        )
    assert by_year(results, "e20:general_population")[2003] == pytest.approx(years_left(20), abs=0.05)


def test_survival_from_diagnosis_does_not_count_emigration_as_death(study):
    text = """
        run = { years = [2000, 2008], replicates = 30 }
        mortality = { life_table = 0.0487705755, smr = "smr.csv" }
        emigration.rate = 0.1
        indicators = { one = { survival = 1 }, five = { survival = 5 } }
    """
    registry = "diagnosis_year,age,sex,count\n2000,30,male,2000\n2002,30,male,2000\n"
    results = abm.run(study(text, registry=registry, smr="years_since_diagnosis_from,smr\n0,4\n1,1\n"))
    assert by_year(results, "one")[[2001, 2003]].tolist() == pytest.approx([np.exp(-0.2)] * 2, abs=0.005)
    assert by_year(results, "five")[[2005, 2007]].tolist() == pytest.approx([np.exp(-0.4)] * 2, abs=0.007)
    assert by_year(results, "five:diagnosed")[2007] == 2000
    assert np.isnan(by_year(results, "five")[2006])  # nobody was diagnosed in 2001


def test_years_since_diagnosis_and_age_ranges(study):
    text = """
        run = { years = [2000, 2012], replicates = 2 }
        processes.hepc = { states = ["no", "yes"] }
        [indicators]
        mean_years = { mean = "years_since_diagnosis" }
        ten_years = { years_since_diagnosis_from = 10 }
        forties = { age_from = 42, age_to = 47 }
        both = { age_from = 50, states = ["hepc:yes"] }
    """
    registry = "diagnosis_date,birth_year,sex,hepc,count\n2000-07-02,1960,male,yes,300\n"
    registry += "2006-07-02,1965,male,no,100\n"
    results = abm.run(study(text, registry=registry))
    assert by_year(results, "mean_years")[2012] == pytest.approx((3 * 12.5 + 6.5) / 4, abs=0.01)
    assert by_year(results, "ten_years")[[2009, 2010]].tolist() == [0, 300]
    assert by_year(results, "forties")[[2001, 2002, 2007, 2008]].tolist() == [0, 300, 400, 100]
    assert by_year(results, "both")[[2009, 2010]].tolist() == [0, 300]
    assert by_year(results, "aged_50_plus")[2010] == 300


def test_a_running_sum_has_its_own_range(study):
    text = 'mortality.life_table = 0.1\nindicators.since = { cumulative = "deaths", from_year = 2002 }'
    results = abm.run(study(text))
    sums = results.draws("deaths", year=[2002, 2003, 2004]).groupby("replicate")["value"].sum()
    row = results.select("since", year=2004).iloc[0]
    assert row[["mean", "lower", "upper"]].tolist() == pytest.approx(
        [sums.mean(), *sums.quantile([0.025, 0.975])]
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("age_from = 50, age_to = 40", "Swap them"),
        ('cumulative = "living"', "a yearly number"),
        ("survival = 5, age_from = 50", "only one"),
        ("life_expectancy = 20", "needs death rates"),
    ],
)
def test_faults(study, keys, words):
    assert_fault(faults_of(study(f"indicators.mine = {{ {keys} }}")), "indicators.mine", words)


def test_cohorts_and_running_sums_are_hidden_with_the_diagnoses_that_they_repeat(study):
    text = """
        run = { years = [2000, 2004], replicates = 2 }
        indicators = { one = { survival = 1 }, since = { cumulative = "diagnoses", from_year = 2001 } }
    """
    people = {(2000, "A"): 40, (2000, "C"): 40, (2001, "A"): 602, (2001, "B"): 52, (2001, "C"): 4}
    registry = "diagnosis_year,age,sex,area,count\n"
    registry += "".join(f"{year},30,male,{area},{n}\n" for (year, area), n in people.items())
    shown = shareable(abm.run(study(text, registry=registry, regions=THREE_AREAS))._result).table
    shown = (
        shown.query("sex == age_group == 'all'")
        .set_index(["indicator", "year", "level", "region"])
        .sort_index()
    )
    withheld = shown.loc[("diagnoses", 2001)].query("is_withheld").index
    assert len(withheld)
    for same in (("one:diagnosed", 2002), ("since", 2001)):
        assert shown.loc[same].loc[withheld, "median"].isna().all()
