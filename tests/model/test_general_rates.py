"""Rates by states, groups and durations; yearly numbers; and samples. Each against its closed form."""

import numpy as np
import pytest
from scipy.integrate import quad

import abm
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of

N = 40_000
FROM_THE_START = 'diagnoses.file = false\nprevalent.file = "registry.csv"\n'
COHORT = f"age,sex,count\n40,m,{N}\n"
ILLNESS = 'processes.ill = { states = ["no", "yes"], rates.no.yes = "onset.csv" }\n'


def test_a_rate_by_two_processes_and_a_group(study):
    registry = "age,sex,exposure,a,b,count\n" + "".join(
        f"40,m,{e},{a},{b},5000\n" for e in ("MSM", "PWID") for a in "xy" for b in "xy"
    )
    onset = "a,b,exposure,rate\nx,x,MSM,0.1\nx,y,MSM,0.2\ny,other,MSM,0.4\n"
    onset += "other,other,other,0.8\nx,other,pwid,0.05\n"
    text = f'{FROM_THE_START}{ILLNESS}run.groups = ["exposure"]\n'
    text += 'processes.a.states = ["x", "y"]\nprocesses.b.states = ["x", "y"]'
    results = abm.run(study(text, registry=registry, onset=onset))
    for group, rates in (("MSM", [0.1, 0.2, 0.4, 0.4]), ("PWID", [0.05, 0.05, 0.8, 0.8])):
        found = by_year(results, "ill:no", group=f"exposure={group}")[2001]
        assert found == pytest.approx(5000 * np.exp(-2 * np.array(rates)).sum(), rel=0.005)


def test_mortality_by_years_since_diagnosis_runs_from_the_day_of_diagnosis(study):
    registry = f"diagnosis_year,arrival_year,age,sex,count\n2000,,40,m,{N}\n1998,2000,40,f,{N}\n"
    excess = "years_since_diagnosis_from,years_since_diagnosis_to,rate\n0,0,0.4\n1,2,0.1\n3,,0.02\n"
    results = abm.run(
        study('mortality = { life_table = 0, excess = "excess.csv" }', registry=registry, excess=excess)
    )
    for sex, hazards in (("male", [0.2, 0.45, 0.55, 0.61, 0.63]), ("female", [0.05, 0.11, 0.13, 0.15, 0.17])):
        assert by_year(results, sex=sex).tolist() == pytest.approx(N * np.exp(-np.array(hazards)), rel=0.003)


@pytest.mark.parametrize(
    ("table", "edge"),
    [
        ("years_in_state_from,years_in_state_to,rate\n0,0,1.0\n1,,0.1\n", 1),
        ("years_in_state,rate\n0,1.0\n1,0.1\n", 1),
        ("years_in_state,rate\n0-1,1.0\n2+,0.1\n", 2),
        ("years_in_state_from,years_in_state_to,rate\n0,0.5,1.0\n0.5,,0.1\n", 0.5),
    ],
)
def test_the_time_in_a_state_is_exact_and_begins_again_at_each_change(study, table, edge):
    text = """
        processes.care.states = ["waiting", "on", "lost"]
        processes.care.initial.on = 0.25
        processes.care.rates = { waiting.on = 0.6, on.lost = "loss.csv" }
    """
    found = by_year(abm.run(study(FROM_THE_START + text, registry=COHORT, loss=table)), "care:on")

    def stays(years):
        return np.exp(-min(years, edge) - 0.1 * max(years - edge, 0))

    exact = [
        0.25 * stays(t) + 0.75 * quad(lambda s, t=t: 0.6 * np.exp(-0.6 * s) * stays(t - s), 0, t)[0]
        for t in range(1, 6)
    ]
    assert found.tolist() == pytest.approx(N * np.array(exact), rel=0.005)


@pytest.mark.parametrize(
    ("text", "table", "parts"),
    [
        (
            'mortality = { life_table = 0.1, smr = "t.csv" }',
            "years_in_state,smr\n0,2\n1,1\n",
            ("'years_in_state'", "varies only by"),
        ),
        (
            'mortality.life_table = "t.csv"\nprocesses.a.states = ["x"]',
            "a,qx\nx,0.1\n",
            ("'a'", "mortality.smr"),
        ),
        ('mortality = { life_table = 0.1, smr = "t.csv" }', "exposure,smr\nMSM,2\nPWID,1\n", ("exposure",)),
        ('emigration.rate = "t.csv"', "cd4,rate\n200,0.2\n500,0.1\n", ("'cd4'", "cannot vary by")),
        (
            'emigration.rate = "t.csv"',
            "years_since_diagnosis_from,years_since_diagnosis_to,rate\n0,1,2\n5,,1\n",
            ("no row for", "= 2"),
        ),
    ],
)
def test_a_column_that_a_rate_cannot_vary_by_or_a_gap_is_named(study, text, table, parts):
    assert_fault(faults_of(study(text, t=table)), *parts)


def test_transitions_are_counted_and_can_be_a_target(study):
    text = f"""{FROM_THE_START}
        processes.care = {{ states = ["out", "in"], rates.out.in = 0.5, rates.in.out = 1.5 }}
        indicators.starts = {{ transitions = ["care.out.in"] }}
        indicators.changes = {{ transitions = ["care.out.in", "care.in.out"] }}
    """
    starts = 0.5 * N * (0.75 + 0.25 * (1 - np.exp(-2)) / 2)
    results = abm.run(study(text, registry=COHORT))
    assert by_year(results, "starts")[2000] == pytest.approx(starts, rel=0.005)
    assert (
        by_year(results, "changes")[2000]
        == 2 * by_year(results, "starts")[2000] - by_year(results, "care:in")[2000]
    )

    text += """uncertain."processes.care.rates.out.in" = { dist = "uniform", low = 0.1, high = 1.5 }
        calibrate = { targets = "targets.csv", fit = ["processes.care.rates.out.in"], runs = 60 }"""
    fitted = abm.calibrate(
        study(text, registry=COHORT, targets=f"indicator,year,value\nstarts,2000,{starts:.0f}\n")
    )
    assert fitted.posterior["processes.care.rates.out.in"].mean() == pytest.approx(0.5, rel=0.05)


TREATING = """
    processes.care = {{ states = ["waiting", "treated", "done"], numbers.waiting.treated = {number}{more} }}
    indicators.starts = {{ transitions = ["care.waiting.treated"] }}
    indicators.ends = {{ transitions = ["care.treated.done"] }}
"""


@pytest.mark.parametrize(
    ("more", "other"),
    [
        ("", ""),
        (", rates.waiting.done = 0.1", "mortality.life_table = 0.1"),
        (", rates.treated.waiting = 4", ""),
        (", numbers.treated.done = 200", ""),
    ],
    ids=["alone", "with competing exits", "with returns", "feeding another"],
)
def test_a_yearly_number_is_met_with_entrants_too(study, more, other):
    registry = "diagnosis_year,age,sex,count\n2000,40,m,1000\n2001,40,m,600\n"
    results = abm.run(
        study(TREATING.format(number=300, more=more) + other, registry=registry), replicates=150
    )
    assert by_year(results, "starts").loc[:2002].tolist() == pytest.approx([300] * 3, rel=0.015)
    assert "numbers.treated" not in more or by_year(results, "ends").loc[:2002].tolist() == pytest.approx(
        [200] * 3, rel=0.015
    )


def test_when_too_few_are_eligible_all_are_moved_and_the_rest_is_reported(study):
    with pytest.warns(UserWarning, match="more people than there are, first in 2003"):
        results = abm.run(
            study(
                FROM_THE_START + TREATING.format(number=300, more=""), registry="age,sex,count\n40,m,1000\n"
            )
        )
    assert by_year(results, "care:waiting").loc[2003:].tolist() == [0, 0]
    assert by_year(results, "care:waiting:treated:unmet").tolist() == pytest.approx(
        [0, 0, 0, 200, 300], abs=6
    )
    assert by_year(results, "starts", "upper")[2000] - 300 == pytest.approx(
        1.96 * np.sqrt(1000 * 0.3 * 0.7), rel=0.35
    )


def test_numbers_by_region_go_first_to_those_with_more_weight(study):
    registry = "age,sex,area,count\n40,m,A,1000\n40,f,A,1000\n40,m,C,1000\n"
    text = (
        FROM_THE_START
        + 'run.split = ["starts"]'
        + TREATING.format(number='"n.csv"', more=', rates.waiting.treated = "w.csv"')
    )
    tables = {"n": "state,number\nNorth,520\nSouth,50\n", "w": "sex,rate\nm,1\nf,2\n"}
    results = abm.run(study(text, registry=registry, regions=THREE_AREAS, **tables), replicates=200)
    chance = (3 - np.sqrt(9 - 4 * 0.52)) / 2  # of p + 1 - (1 - p)^2 = 0.52
    assert by_year(results, "starts", region="A", sex="male")[2000] == pytest.approx(1000 * chance, rel=0.015)
    assert by_year(results, "starts", region="South")[2000] == pytest.approx(50, rel=0.03)


def test_a_sample_stands_for_more_people_than_the_limit_and_has_wider_ranges(study):
    registry = "age,sex,area,count\n40,m,A,12000000\n50,f,C,8000000\n"
    text = f"{FROM_THE_START}mortality.life_table = 0.1\neconomics.cost = 2\n" + TREATING.format(
        number=1e6, more=""
    )
    regions = "area,population\nA,90000000\nC,90000000\n"
    assert_fault(faults_of(study(text, registry=registry, regions=regions)), "10,000,000")
    path = study(f"{text}run.people_per_agent = 1000", registry=registry, regions=regions)
    with pytest.warns(UserWarning, match="31.6 times too wide"):
        results = abm.run(path, replicates=400)
    assert by_year(results, region="A")[2000] == pytest.approx(0.9 * 12e6, rel=0.001)
    assert by_year(results, "cost")[2000] == pytest.approx(2 * 20e6 * 0.1 / -np.log(0.9), rel=0.001)
    assert by_year(results, "starts")[2000] == pytest.approx(1e6, rel=0.005)
    width = (by_year(results, column="upper") - by_year(results, column="lower"))[2000]
    assert width == pytest.approx(2 * 1.96 * np.sqrt(20e6 * 0.09 * 1000), rel=0.15)


def test_nobody_lives_past_120(study):
    results = abm.run(study(FROM_THE_START, registry="age,sex,count\n118,f,7\n30,m,100\n"))
    assert by_year(results, "deaths").tolist() == [0, 0, 7, 0, 0]


def test_drawn_starting_shares_that_add_to_over_1_are_reported(study):
    text = """
        processes.care = { states = ["out", "in", "on"], initial = { in = 0.4, on = 0.5 } }
        uncertain."processes.care.initial.in" = { dist = "uniform", low = 0.3, high = %s }
    """
    assert not abm.run(study(text % 0.5)).warnings
    assert "to over 1 in 50%" in abm.run(study(text % 0.722), replicates=1000).warnings[0]


def test_a_scenarios_table_takes_the_baselines_quantiles(study):
    text = """
        mortality = { life_table = 0.05, smr = "smr.csv" }
        scenarios.copy.set."mortality.smr" = "smr.csv"
        scenarios.edited.set."mortality.smr" = "edited.csv"
    """
    tables = {
        "smr": "sex,smr,lower,upper\nm,3,2,4.5\nf,2,1,4\n",
        "edited": "sex,smr,lower,upper\nf,1,0.5,2\nm,3,2,4.5\n",
    }
    results = abm.run(
        study(text, registry="diagnosis_year,age,sex,count\n2000,40,m,500\n2000,40,f,500\n", **tables)
    )
    differences = results.differences.set_index(["scenario", "sex"])[["mean", "lower", "upper"]].sort_index()
    assert not differences.loc["copy"].any(axis=None)
    assert not differences.loc[("edited", "male")].any(axis=None)
    drawn = results.parameters
    assert drawn["scenarios.edited.set.mortality.smr[female]"].tolist() == pytest.approx(
        drawn["mortality.smr[female]"] / 2
    )


def test_sharing_out_leaves_the_deaths_alone_with_entrants_aids_and_fast_changes(study):
    registry = "diagnosis_year,age,sex,cd4,count\n" + "".join(
        f"{year},43,m,150,5000\n" for year in range(2000, 2005)
    )
    text = """
        aids = {}
        mortality = { life_table = 0.02, smr = "smr.csv" }
        processes.care = { states = ["new", "on"], rates.new.on = 4, rates.on.new = 0.2, share_out = true }
    """
    path = study(text, registry=registry, smr="status,smr\nhiv,1\naids,6\n")
    plain, shared = (
        by_year(
            abm.run(abm.load_study(path, {"processes.care.mortality_ratio.new": ratio}), replicates=100),
            "deaths",
        )
        for ratio in (1.0, 8.0)
    )
    assert shared.tolist() == pytest.approx(plain.tolist(), rel=0.02)


def test_a_misspelt_group_does_not_silently_take_the_row_for_others(study):
    tables = {
        "registry": "diagnosis_year,age,sex,exposure\n2000,40,m,MSM\n",
        "t": "exposure,rate\nMMS,1\nother,0\n",
    }
    with pytest.warns(UserWarning, match="nobody has exposure = MMS.*The registry has MSM"):
        abm.run(study('run.groups = ["exposure"]\nemigration.rate = "t.csv"', **tables))


def test_a_yearly_number_with_a_thousands_point_is_not_read_as_one_person(study):
    path = study(
        TREATING.format(number='"n.csv"', more=""),
        n="year;number\n2000;1.200\n2001;40\n",
        registry="diagnosis_year,age,sex,count\n2000,40,m,5000\n",
    )
    assert by_year(abm.run(path), "starts")[2000] == pytest.approx(1200, rel=0.02)


@pytest.mark.parametrize("wanted", [2_000, 9_000, 25_000])
def test_a_yearly_number_is_met_where_few_people_return_again_and_again(study, wanted):
    text = FROM_THE_START + TREATING.format(number=wanted, more=", rates.treated.waiting = 30")
    results = abm.run(study(text, registry="age,sex,count\n40,m,1000\n"), replicates=10)
    assert by_year(results, "starts").tolist() == pytest.approx([wanted] * 5, rel=0.025)


EVERYWHERE = "age,sex,area,count\n" + "".join(f"40,m,{area},4000\n" for area in "ABC")
STARTS = '"processes.care.numbers.waiting.treated"'


def test_each_scenario_meets_its_number_once_whatever_regions_the_others_have(study):
    text = f"""{FROM_THE_START}{TREATING.format(number=0, more="")}
        scenarios.national.set.{STARTS} = 300
        scenarios.north = {{ regions = ["North"], set.{STARTS} = 300 }}
        scenarios.alpha = {{ regions = ["A"], set.{STARTS} = 300 }}
        scenarios.by-state.set.{STARTS} = "n.csv"
        scenarios.unscaled.set = {{ {STARTS} = 300, "processes.care.scale" = 0 }}
    """
    results = abm.run(
        study(text, registry=EVERYWHERE, regions=THREE_AREAS, n="state,number\nNorth,100\nSouth,200\n")
    )
    for scenario, in_alpha in {
        "national": 100,
        "north": 150,
        "alpha": 300,
        "by-state": 50,
        "unscaled": 100,
    }.items():
        found = [by_year(results, "starts", scenario=scenario, region=r).mean() for r in ("all", "A")]
        assert found == pytest.approx([300, in_alpha], rel=0.04)


@pytest.mark.parametrize(
    ("number", "scenario"),
    [
        (300, f'regions = ["North"], multiply.{STARTS} = 2'),
        (300, f'set.{STARTS} = "n.csv"'),
        ('"n.csv"', f"set.{STARTS} = 300"),
        ('"n.csv"', f'regions = ["A"], set.{STARTS} = 0'),
    ],
)
def test_a_scenario_cannot_give_a_regions_whole_number_to_each_of_its_parts(study, number, scenario):
    text = f"{FROM_THE_START}{TREATING.format(number=number, more='')}scenarios.more = {{ {scenario} }}"
    path = study(text, registry=EVERYWHERE, regions=THREE_AREAS, n="state,number\nNorth,100\nSouth,200\n")
    assert_fault(faults_of(path), "scenarios.more", "cannot be split")


def test_a_scenario_doubles_the_number_of_a_whole_region(study):
    text = FROM_THE_START + TREATING.format(number='"n.csv"', more="")
    text += f'scenarios.more = {{ regions = ["North"], multiply.{STARTS} = 2 }}'
    path = study(text, registry=EVERYWHERE, regions=THREE_AREAS, n="state,number\nNorth,100\nSouth,200\n")
    assert by_year(abm.run(path), "starts", scenario="more").mean() == pytest.approx(400, rel=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_people", [1, 16, 17])
def test_a_rehearsal_leaves_a_handful_of_people_alone(study, n_people):
    text = FROM_THE_START + TREATING.format(number=0.5, more="")
    results = abm.run(study(text, registry=f"age,sex,count\n40,m,{n_people}\n"), replicates=400)
    assert by_year(results, "starts")[2000] == pytest.approx(0.5, abs=0.12)
    assert by_year(results, "starts").cumsum().tolist() == pytest.approx(
        by_year(results, "care:treated").tolist()
    )


def test_the_year_of_a_recorded_move_is_split_on_its_date(study):
    registry = "diagnosis_year,age,sex,area,last_area,address_date,count\n2000,30,m,A,C,2002-04-02,1000\n"
    text = "economics.cost = 1" + TREATING.format(number=100, more="")
    results = abm.run(study(text, registry=registry, regions=THREE_AREAS), replicates=100)
    found = [by_year(results, "cost", region=area)[2002] for area in "AC"]
    assert found == pytest.approx([250, 750], abs=3)
    assert by_year(results, "starts")[2002] == pytest.approx(100, rel=0.04)


def test_a_yearly_number_is_met_however_small_the_weights(study):
    text = """
        [processes.p]
        states = ["waiting", "treated"]
        numbers.waiting.treated = 150
        rates.waiting.treated = 1e-7
    """
    results = abm.run(study(text))
    assert by_year(results, "p:treated")[2002] == pytest.approx(450, rel=0.02)
    assert not results.warnings


def test_a_sample_keeps_the_shares_of_recorded_states(study):
    rows = "".join(
        f"2000,{born},male,{state},{n}\n"
        for born in range(1940, 1980)
        for state, n in (("no", 9), ("yes", 1))
    )
    text = 'run.people_per_agent = 10\nprocesses.ill.states = ["no", "yes"]'
    results = abm.run(study(text, registry="diagnosis_year,birth_year,sex,ill,count\n" + rows), replicates=1)
    assert by_year(results, "ill:yes")[2000] == 40
