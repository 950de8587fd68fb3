"""The projection against closed forms, and as a study changes it."""

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import abm
from abm.aim.arrays import Projection, State
from abm.aim.pjnz import Pjnz
from abm.aim.projection import advance, project
from abm.aim.reading import AimReader
from calibration.spectrum_example import FILE, example_tags
from tests.aim.files import pjnz_with
from tests.studies import assert_fault, faults_of

INPUTS = AimReader(Pjnz.at(FILE)).inputs()


def of(results, indicator, column="value", **keys):
    return results.select(indicator, **keys).set_index("year")[column]


def study_of(tmp_path, text="", **tags):
    pjnz_with(tmp_path / "a.PJNZ", **tags)
    (tmp_path / "study.toml").write_text(f'spectrum.file = "a.PJNZ"\n{text}')
    return tmp_path / "study.toml"


def test_infections_are_the_incidence_times_last_years_people_without_hiv():
    found = project(INPUTS)
    at_risk = (found.population - found.living.sum(axis=1))[:-1, :, 15:50].sum(axis=(1, 2))
    np.testing.assert_allclose(
        found.infections[1:, :, 15:50].sum(axis=(1, 2)), INPUTS.adults.incidence[1:] * at_risk
    )


def test_one_years_infections_die_as_eulers_steps_of_their_hazard_say():
    demography, adults = INPUTS.demography, INPUTS.adults
    inputs = INPUTS._replace(
        demography=demography._replace(
            survival=demography.survival**0, net_migrants=0 * demography.net_migrants
        ),
        adults=adults._replace(
            incidence=0.01 * (np.arange(len(adults.incidence)) == 1),
            aids_mortality=0 * adults.aids_mortality + 0.1,
        ),
    )
    living = project(inputs, has_children=False).living.sum(axis=(1, 2, 3))
    assert living[11] / living[1] == pytest.approx((1 - 0.1 / 10) ** 100)


def test_a_year_at_a_time_from_a_copied_state_is_the_same():
    state, record = State.at_start(INPUTS.demography), Projection.empty(INPUTS.demography)
    for year in range(1, len(record.population)):
        advance(INPUTS, state := State(*map(np.copy, state)), record, year, year + 1, True)
    for stepped, whole in zip(record, project(INPUTS), strict=True):
        np.testing.assert_array_equal(stepped, whole)


def test_sixty_years_allocate_no_more_than_none():
    def allocations(stop):
        state, record = State.at_start(INPUTS.demography), Projection.empty(INPUTS.demography)
        before = rtsys.get_allocation_stats().alloc
        advance(INPUTS, state, record, 1, stop, True)
        return rtsys.get_allocation_stats().alloc - before

    project(INPUTS)
    _nrt_python.memsys_enable_stats()
    try:
        assert allocations(61) == allocations(1) > 0  # passing an array in counts as one
    finally:
        _nrt_python.memsys_disable_stats()


def test_scenarios_change_the_inputs_from_their_year(tmp_path):
    text = """
        [scenarios]
        half = { from_year = 2030, multiply."spectrum.incidence_scale" = 0.5 }
        stop = { from_year = 2030, set = { "spectrum.interruption" = 0.5, "spectrum.art_coverage" = 0.6 } }
    """
    fixed = abm.spectrum(study_of(tmp_path, text))
    assert fixed.table[["lower", "upper"]].isna().all(axis=None)
    usual, half, stop = (
        of(fixed, "infections", age_group="15 to 49", scenario=name) for name in ("baseline", "half", "stop")
    )
    assert (half / usual)[[2029, 2030]].tolist() == pytest.approx([1, 0.5])
    assert stop[2035] == pytest.approx(usual[2035], rel=1e-3)
    on_art, living = (
        of(fixed, name, age_group="15+", scenario="stop") for name in ("on_art", "living_with_hiv")
    )
    assert on_art[2035] / living[2035] == pytest.approx(0.6, abs=0.01)

    linked = abm.spectrum(abm.load_study(tmp_path, {"spectrum.incidence_responds": True}))

    def infectious(scenario):
        living, on_art, everyone = (
            of(linked, name, age_group="15 to 49", scenario=scenario)[2030]
            for name in ("living_with_hiv", "on_art", "population")
        )
        return (living - 0.85 * on_art) / everyone

    stop = of(linked, "infections", age_group="15 to 49", scenario="stop")
    assert stop[2031] / usual[2031] == pytest.approx(infectious("stop") / infectious("baseline"), rel=1e-3)
    added = linked.cumulative.query("sex == 'all' and age_group == '15 to 49' and indicator == 'infections'")
    assert added.set_index("scenario")["value"]["stop"] == pytest.approx((stop - usual).sum(), abs=0.1)

    same = {"incidence_responds": True, "from_year": 2030, "interruption": 0.5, "art_coverage": 0.6}
    in_baseline = abm.spectrum(abm.load_study(tmp_path, {f"spectrum.{key}": x for key, x in same.items()}))
    assert of(in_baseline, "infections", age_group="15 to 49").tolist() == pytest.approx(stop.tolist())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "spectrum.art_coverage = 0.9",
            "from 1980 it changes the share of adults who should be on ART. That rewrites",
        ),
        ('uncertain."spectrum.interruption" = { dist = "uniform", low = 0.1, high = 0.3 }', "who stop ART"),
        ('scenarios.x.set."spectrum.art_coverage" = 0.6', "“x” begins in 1980. That rewrites"),
        ('scenarios.x = { from_year = 2030, set."spectrum.incidence" = 0.2 }', "0.2% is 0.002"),
        ('processes.x = { states = ["a", "b"], mortality_ratio.b = 2 }', "too few people are left"),
    ],
)
def test_a_likely_mistake_is_named_at_the_top_of_the_report(tmp_path, text, words):
    study = study_of(
        tmp_path, f"run = {{ replicates = 2, people_per_agent = 500, report_from = 2039 }}\n{text}"
    )
    (abm.run if "processes" in text else abm.spectrum)(study, output=tmp_path / "out")
    assert words in (tmp_path / "out/report.html").read_text("utf-8").partition("<h2")[0]


def test_an_uncertain_setting_or_the_files_draws_give_the_range(tmp_path):
    text = """
        run.replicates = 80
        spectrum.from_year = 2030
        uncertain."spectrum.incidence_scale" = { dist = "uniform", low = 0.5, high = 1.5 }
    """
    rows = abm.spectrum(study_of(tmp_path, text)).select("infections", age_group="15+").set_index("year")
    assert (rows.loc[2030, ["lower", "upper"]] / rows["value"][2030]).tolist() == pytest.approx(
        [0.525, 1.475], abs=0.03
    )
    assert rows["upper"][2029] == pytest.approx(rows["lower"][2029])
    draws = "".join(
        f"{count}\n1990,1,{x}\n==\n" for count, x in (("", 1), ("COUNT 1", 0.9), ("COUNT 1", 1.2))
    )
    row = abm.spectrum(study_of(tmp_path, members={"a.SPU": draws})).select("infections", year=1983).iloc[0]
    assert [row["lower"] / row["value"], row["upper"] / row["value"]] == pytest.approx([0.9, 1.2], abs=1e-3)


def test_agents_follow_the_projection_and_its_scenarios(tmp_path):
    quick = {
        "run.replicates": 4,
        "run.people_per_agent": 20,
        "spectrum.use_draws": False,
        "run.report_from": 2027,
    }
    study = abm.load_study("spectrum-example", quick)
    projected, agents = abm.spectrum(study), abm.run(study, output=tmp_path)
    for scenario in ("baseline", *study.scenarios):
        for name, allowed in {"living_with_hiv": 0.01, "on_art": 0.015, "aids_deaths": 0.05}.items():
            theirs = of(projected, name, scenario=scenario)
            assert of(agents, name, "mean", scenario=scenario).sum() == pytest.approx(
                theirs.sum(), rel=allowed
            )
    for name in ("living_with_hiv", "on_art"):  # agents age on, beyond the projection's last age
        oldest = of(agents, name, "mean", age_group=["80 to 84", "85+"])[2040].sum()
        assert oldest == pytest.approx(of(projected, name, age_group="80+")[2040], rel=0.1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not official estimates" in page
    assert "living with diagnosed HIV" not in page


def test_averted_infections_gain_nothing_where_hiv_does_no_harm(tmp_path):
    text = """
        run = { years = [2020, 2030], replicates = 6, people_per_agent = 20 }
        economics = { utility = 1, cost = 100 }
        scenarios.half = { from_year = 2021, multiply."spectrum.incidence_scale" = 0.5 }
    """
    harmless = dict.fromkeys(
        (tag for tag in (name.split()[0] for name in example_tags()) if "MortByCD4" in tag),
        lambda rows: 0 * rows,
    )
    gains = abm.run(study_of(tmp_path, text, **harmless)).economics.set_index("measure")["mean"]
    assert gains["infections_averted"] > 30_000
    assert abs(gains["extra_qalys"]) < 0.02 * gains["infections_averted"]  # each would lose about 4
    assert gains["extra_cost"] < 0


def test_sensitivity_finds_the_setting_that_matters(tmp_path):
    text = """
        run = { years = [2030, 2040], replicates = 2, people_per_agent = 100 }
        [uncertain]
        "spectrum.incidence_scale" = { dist = "uniform", low = 0.2, high = 2 }
        "spectrum.pmtct_scale" = { dist = "uniform", low = 0.99, high = 1 }
    """
    found = abm.sensitivity(study_of(tmp_path, text), samples=20).sensitivity
    found = found[found["indicator"].str.startswith("living") & (found["measure"] == "prcc")]
    assert found.set_index("parameter")["value"].idxmax() == "spectrum.incidence_scale"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mortality.life_table = 0.01", "cannot go with [spectrum]"),
        ("processes.art.rates.off.on = 1", "follows the Spectrum file"),
        ("processes.art.mortality_ratio.off = 10", "follows the Spectrum file"),
        ("diagnoses.future.scale = 0.5", "cannot go with [spectrum]"),
        ("scenarios.x.set.art_coverage = 0.5", "Did you mean 'spectrum.art_coverage'"),
        ('uncertain."mortality.smr" = { dist = "uniform", low = 1, high = 2 }', "is not a number or table"),
        ("run.years = [1970, 2000]", "Begin it later"),
        ('scenarios.x.multiply."spectrum.interruption" = 2', "spectrum.interruption"),
    ],
)
def test_faults(tmp_path, text, words):
    assert_fault(faults_of(study_of(tmp_path, text)), words)
