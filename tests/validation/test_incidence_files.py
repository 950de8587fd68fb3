"""Real files' data and official results. Fixed figures are those of eppasm 0.8.6 and of first90 1.7.1."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.special import ndtri

import abm
from abm.epidemics.curves import ForceOfInfection, step_times
from abm.epidemics.grouped_state import WITH_HIV
from abm.epidemics.java_xml import JavaObject
from abm.epidemics.pooled import pooled_curves
from abm.epidemics.prevalence_likelihood import Probits, site_log_likelihood
from abm.epidemics.transmission_rate import hybrid_rate
from abm.epidemics.workset import POPULATION
from abm.inputs.loader import InputLoader
from abm.jobs.incidence.from_surveys import survey_models
from abm.jobs.incidence.survey_inputs import read_survey_inputs
from abm.jobs.knowledge.estimation import model_of_testing
from abm.jobs.knowledge.inputs import read_testing_data
from abm.jobs.national.country import read_country
from calibration import incidence as official
from calibration.incidence import BOTSWANA, CENTRAL, DOMINICAN, MALAWI, NETHERLANDS

FEW_DRAWS = {"incidence.draws": 200, "knowledge.draws": 200}


@pytest.fixture
def folder(official_data):
    return official_data / "incidence"


def opened(path, reader=read_survey_inputs, **settings):
    loader = InputLoader(abm.load_study(path, settings))
    return (country := read_country(loader)), reader(loader, country)


@pytest.mark.parametrize("name", [BOTSWANA, CENTRAL, DOMINICAN])
def test_the_xml_gives_the_rows_of_the_plain_table(folder, name):
    keys = ["population", "source", "year", "prevalence", "n", "se"]
    in_file, in_table = (
        opened(folder / name, **settings)[1].data[keys].round(8).sort_values(keys).reset_index(drop=True)
        for settings in ({}, {"incidence.prevalence": folder / "prevalence_data.csv"})
    )
    pd.testing.assert_frame_equal(in_file, in_table, check_dtype=False)


def test_the_fixed_vector(folder):
    country, inputs = opened(folder / CENTRAL, **{"incidence.model": "age-sex"})
    sites = inputs.data[inputs.data["site"] != ""]
    _, values, variances = Probits.of(sites, 0)
    is_at_site = pd.get_dummies(sites["site"]).to_numpy(float)
    assert site_log_likelihood(values - ndtri(0.08) - 0.15, variances + 0.005, is_at_site) == pytest.approx(
        -195.977, abs=0.001
    )

    (model,) = survey_models(inputs, country)
    point = np.array(
        [[-0.41, -2.77, -1.08, 1994.58, -0.01, 0.01, 0.01, 0, 1.88, 0.14, -5.14, 0.06, -6.84, -0.16]]
    )
    assert np.exp(model.log_seed(point)) == pytest.approx([1.0504e-4], rel=1e-4)
    assert model.log_prior(point) == pytest.approx([-6.29416], abs=1e-5)
    found = model.log_likelihoods(point)
    assert [found[part].item() for part in ("sites", "all clinics", "surveys")] == pytest.approx(
        [120.22, 16.47, 7.80], abs=0.05
    )
    curves, years = model.curves(point), np.arange(20, 50, 5)
    for ours, theirs in (
        (
            hybrid_rate(point[:, :4], point[:, 4:8], step_times(range(1970, 2017)))[0, 10 * years],
            [0.41384, 0.16985, 0.08281, 0.06727, 0.06682, 0.06833],
        ),
        (100 * curves.prevalence[0, years], [3.303, 9.153, 10.236, 8.280, 6.984, 6.240]),
        (100 * curves.incidence()[0, years], [1.251, 1.652, 0.928, 0.599, 0.412, 0.272]),
        (100 * curves.prevalence_in_pregnancy[0, years], [2.961, 9.149, 10.108, 7.716, 6.110, 5.117]),
    ):
        np.testing.assert_allclose(ours, theirs, rtol=0.002, atol=5e-4 * (theirs[0] > 1))  # those are rounded


@pytest.mark.parametrize(
    ("name", "population"),
    [(CENTRAL, "Central Region"), (DOMINICAN, "TRSX"), (DOMINICAN, "Remanente Masculina")],
)
def test_the_official_parameters_give_the_official_curve(folder, name, population):
    country, inputs = opened(folder / name)
    stored = {
        one.get("name"): one for one in JavaObject.root_of(country.pjnz.text_of(".xml")).find_all(POPULATION)
    }
    living = {
        one.name: one.size * stored[one.name].numbers("bayesMediansPrevTrendNoCal") + 1e-9
        for one in inputs.populations
    }
    own, best = (
        next(one for one in inputs.populations if one.name == population),
        stored[population].numbers("thetaBest"),
    )
    times = step_times(range(1970, 2016))
    if name == CENTRAL:
        rate, log_seed = hybrid_rate(best[None, :4], best[None, 4:8], times), best[8]
    else:  # r-spline, whose weights are given by their second differences
        weights = best[2] + np.r_[0, np.cumsum(best[3] - best[2] + np.r_[0, best[4:9].cumsum()])]
        places = 4 * (times - own.start_year - 0.5) / (country.years[-1] - own.start_year)
        rate, log_seed = BSpline(np.arange(-3.0, 8), weights, 3)(places.clip(0))[None], best[0]
    seed = np.exp(log_seed) * np.eye(1, len(times), 10 * (own.start_year - 1970))
    share_of_art = living[population] / sum(living.values())
    curves = pooled_curves(inputs.pooled_rates.inputs_of(own, share_of_art), ForceOfInfection(rate, seed))
    ratios = curves.prevalence[0, 20:] / stored[population].numbers("annualPrevalences")[20:46]
    assert abs(ratios[:16] - 1).max() < 0.03
    assert abs(ratios[-1] - 1) < 0.12
    if population == "TRSX":
        assert curves.leavers_with_hiv[0, [25, 40]] == pytest.approx([430, 237], rel=0.03)


@pytest.mark.parametrize(
    ("name", "allowed"), [(BOTSWANA, (0.04, 0.12)), (CENTRAL, (0.07, 0.18)), (DOMINICAN, (0.12, 0.35))]
)
def test_fits_to_surveys(folder, name, allowed):
    gaps = official.gaps_from_epp(folder / name, **FEW_DRAWS)
    assert (gaps.drop("width", errors="ignore").abs() < list(allowed)).all(axis=None)
    assert name != BOTSWANA or gaps.loc["width"].between(1 / 1.5, 1.5).all()


def test_the_fit_to_dutch_cases(folder):
    settings = {
        "incidence.cases": folder / "netherlands_cases.csv",
        "incidence.curves": ["spline"],
    }
    assert (
        official.gaps_in_the_netherlands(folder / NETHERLANDS, **FEW_DRAWS, **settings).abs()
        < [0.2, 0.2, 0.1]
    ).all()


def test_testing_at_the_official_parameters(folder):
    country, (surveys, tests) = opened(folder / MALAWI, read_testing_data)
    assert (len(surveys), len(tests)) == (75, 25)
    model, point = (
        model_of_testing(country, surveys, tests),
        official.shiny90_table(folder / MALAWI, "par.csv", header=None).to_numpy(),
    )
    assert model.log_prior(point) == pytest.approx([-78.74], abs=0.005)
    assert np.ravel(list(model.log_likelihoods(point).values())) == pytest.approx(
        [-691.4, -384.4, -287.0], rel=0.02
    )
    tested, expected = model.tested(point), official.official_knowledge(folder / MALAWI)
    assert (tested.tests[0, 45].sum(), tested.tests[0, 45, WITH_HIV].sum()) == pytest.approx(
        (2_006_792, 125_700), rel=0.01
    )
    people = model.epidemic.yearly.people[35:54].reshape(-1, 2, 2, 9).sum(axis=3)
    first_95 = tested.aware[0, 35:].reshape(-1, 2, 9).sum(axis=2) / people[:, WITH_HIV]
    ever_tested = tested.ever_tested[0, 35:].reshape(-1, 2, 2, 9).sum(axis=(1, 3)) / people.sum(axis=1)
    np.testing.assert_allclose(np.c_[first_95, ever_tested], expected, atol=0.005)


def test_knowledge_from_scratch(folder):
    assert official.gaps_from_shiny90(folder / MALAWI, **FEW_DRAWS).max() < 0.02


def test_malawis_women_pass_the_rule_on_viral_loads_only_in_2021(folder):
    rows = abm.progress(folder / MALAWI).select("third_95", sex="female", age_group="15+", year=[2021, 2022])
    np.testing.assert_allclose(rows["value"], [0.945, np.nan], atol=5e-4)


def test_an_older_files_testing_data_are_asked_for(folder):
    with pytest.raises(abm.InputError, match=r"Give them as the tables knowledge\.surveys"):
        abm.knowledge(folder / CENTRAL)
