import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.inputs.loader import load_inputs
from abm.jobs.calibration.chains import sample
from benchmarks import recovery
from tests.cli.test_commands import contents
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_plain_example, write_study

COHORT = "birth_year,sex,count\n1960,male,5000\n"
TEXT = """
    prevalent.file = "registry.csv"
    diagnoses.file = false
    run.years = [2001, 2006]
    mortality.life_table = 0.05
    emigration.rate = 0.0
    calibrate = { targets = "targets.csv", draws = 400, runs = 120 }
    [uncertain]
    "mortality.smr" = { dist = "uniform", low = 0.2, high = 5 }
"""
SURVIVORS = "indicator,year,value\nliving,2003,3675\n"  # an SMR of 2 leaves 0.95^6 of them


def cohort(folder, targets=SURVIVORS, **settings):
    path = write_study(folder, TEXT, registry=COHORT, targets=targets)
    return abm.load_study(path, {name.replace("__", "."): value for name, value in settings.items()})


def verdicts(results):
    return results.calibration.set_index("parameter")["verdict"].to_dict()


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    return abm.calibrate(cohort(folder), output=folder / "out"), folder


def test_the_posterior_is_the_exact_binomial_one(fitted):
    smr = np.linspace(0.2, 5, 20_000)
    density = stats.binom.pmf(3675, 5000, 0.95 ** (3 * smr))
    lower, median, upper = np.interp([0.025, 0.5, 0.975], density.cumsum() / density.sum(), smr)
    found = fitted[0].calibration.iloc[0]
    assert found["median"] == pytest.approx(median, abs=0.02)
    assert found["upper"] - found["lower"] == pytest.approx(upper - lower, rel=0.2)
    assert (found["verdict"], fitted[0].warnings) == ("fitted", [])


def test_calibrated_toml_gives_the_same_projection_even_after_a_move(fitted, tmp_path):
    shutil.copytree(fitted[1], tmp_path / "moved")
    study = abm.load_study(tmp_path / "moved/out/calibrated.toml")
    assert study.prevalent.file.path.resolve() == tmp_path / "moved/registry.csv"
    again = abm.run(study)
    pd.testing.assert_frame_equal(again.table, fitted[0].table)
    assert set(again.parameters["mortality.smr"]) <= set(fitted[0].posterior["mortality.smr"])


def test_a_run_into_a_calibrations_folder_keeps_the_draws_that_studies_read(fitted, tmp_path):
    out = shutil.copytree(fitted[1], tmp_path / "copy") / "out"
    before = {name: (out / name).read_bytes() for name in ("posterior.csv", "calibrated.toml")}
    for _ in range(2):
        abm.run(out / "calibrated.toml", replicates=2, output=out)
    assert {name: (out / name).read_bytes() for name in before} == before
    assert not (out / "fit.csv").exists()


def test_the_folder_opens_whole_and_one_core_gives_the_same_bytes(fitted):
    results, folder = fitted
    opened = abm.load_results(folder / "out")
    for name in ("posterior", "fit", "calibration", "convergence", "scores"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(results, name), check_dtype=False)
    abm.calibrate(cohort(folder), output=folder / "one", jobs=1)
    assert contents(folder / "one") == contents(folder / "out")


def test_a_stated_interval_widens_the_posterior_as_it_should(tmp_path):
    results = abm.calibrate(
        cohort(tmp_path, "indicator,year,value,lower,upper\nliving,2003,3675,3465,3898\n")
    )
    by_chance = np.sqrt((1 - 0.735) / 3675)
    expected = np.hypot(np.log(3898 / 3465) / 3.92, by_chance) / (-3 * np.log(0.95))
    assert results.posterior["mortality.smr"].std() == pytest.approx(expected, rel=0.15)


def test_known_values_are_recovered_cell_by_cell(tmp_path):
    found = recovery.trial("many, with errors", 1, tmp_path)
    width = found["upper"] - found["lower"]
    assert (abs(found["median"] - found["truth"]) < 0.75 * width).all()
    assert (width < 0.5 * (found["prior_upper"] - found["prior_lower"])).all()


def test_settings_that_only_matter_together_or_not_at_all(tmp_path):
    prior = {"dist": "lognormal", "median": 1.0, "sigma": 0.4}
    priors = {f"uncertain.{name}": prior for name in ("mortality.smr_scale", "emigration.scale")}
    results = abm.calibrate(cohort(tmp_path, **priors), output=tmp_path / "out")
    assert set(verdicts(results).values()) == {"not identified"}
    assert sum("cannot identify" in warning for warning in results.warnings) == 3
    assert np.log(results.posterior["emigration.scale"]).std() == pytest.approx(0.4, rel=0.15)
    # The pair is loose and its product is tight, so only joint draws keep the fit.
    drawn = abm.run(tmp_path / "out/calibrated.toml").parameters
    assert drawn["mortality.smr"].std() > 0.4
    assert (drawn["mortality.smr"] * drawn["mortality.smr_scale"]).between(1.7, 2.3).all()


@pytest.mark.parametrize(
    ("prior", "verdict"),
    [
        ({"dist": "uniform", "low": 0.5, "high": 1.5}, "on a bound"),
        ({"dist": "uniform", "low": 2.5, "high": 6}, "on a bound"),
        ({"dist": "lognormal", "median": 1.0, "sigma": 0.15}, "in the prior's tail"),
    ],
)
def test_a_prior_that_shuts_out_the_truth_is_warned_of(tmp_path, prior, verdict):
    results = abm.calibrate(cohort(tmp_path, **{"uncertain.mortality.smr": prior}))
    assert verdicts(results) == {"mortality.smr": verdict}
    assert any(warning.startswith("mortality.smr ") for warning in results.warnings)


def test_too_few_waves_are_warned_of(tmp_path):
    assert_fault(abm.calibrate(cohort(tmp_path, calibrate__max_waves=1)).warnings, "not converged")


def test_a_back_test_never_sees_the_later_targets(tmp_path):
    early = "indicator,year,value\n" + "".join(
        f"living,{2000 + n},{round(5000 * 0.9025**n)}\n" for n in range(4)
    )
    right, wrong = (
        abm.calibrate(cohort(tmp_path, f"{early}living,2006,{value}\n"), until=2003) for value in (2702, 1000)
    )
    pd.testing.assert_frame_equal(right.posterior, wrong.posterior)
    line = np.polyval(np.polyfit(range(4), [5000, 4512, 4073, 3675], 1), 6)
    scores = [results.scores.query("use == 'predicted'").iloc[0] for results in (right, wrong)]
    assert scores[0]["straight_line_error"] == pytest.approx(abs(line - 2702) / 2702, abs=1e-4)
    assert (scores[0]["error"] < 0.02, scores[0]["coverage"]) == (True, 1)
    assert (scores[1]["error"], scores[1]["coverage"]) == (pytest.approx(1.7, abs=0.05), 0)
    assert_fault(wrong.warnings, "held only 0%")
    assert not right.warnings


def test_a_back_test_never_sees_the_later_recorded_deaths(study):
    registry = (
        "diagnosis_year,birth_year,sex,death_year,count\n2000,1960,male,,900\n2000,1960,male,2004,100\n"
    )
    text = """
        diagnoses.deaths_known_until = 2004
        mortality.life_table = 0.001
        uncertain."mortality.smr" = { dist = "uniform", low = 1, high = 2 }
        calibrate = { targets = "targets.csv", draws = 50, runs = 40 }
    """
    targets = "indicator,year,value\nliving,2001,1000\ndeaths,2004,100\n"
    fit = abm.calibrate(study(text, registry=registry, targets=targets), until=2002).fit
    assert fit.query("use == 'predicted'")["mean"].item() == pytest.approx(1.5, abs=0.7)


def test_targets_with_a_column_for_each_indicator_by_their_usual_names(tmp_path):
    found = load_inputs(cohort(tmp_path, "Year,PLHIV,Deaths,Risk group\n2003,3675,400,MSM\n"))
    assert dict(found.targets[["indicator", "value"]].to_numpy()) == {"living": 3675, "deaths": 400}
    assert_fault(found.findings.warnings, "'Risk group' is not used")


def test_a_target_in_two_places_is_refused(tmp_path):
    tables = {"regions": THREE_AREAS, "targets": "indicator,year,state,area,value\nliving,2003,South,A,5\n"}
    registry = "diagnosis_year,birth_year,sex,area\n2000,1960,male,A\n"
    path = write_study(tmp_path, 'calibrate.targets = "targets.csv"', registry=registry, **tables)
    assert_fault(faults_of(path), "row 2", "'A' is not in state South")


def test_each_kind_of_target_meets_its_own_figure(study):
    registry = """
        diagnosis_year,birth_year,sex,area,exposure,count
        2000,1960,male,A,MSM,100
        2001,1970,female,B,Other,20
        2002,1940,male,C,MSM,4
    """
    rows = {
        "living,,2002,,,,,": 124,
        "living,,2002,,North,,,": 120,
        "living,,2002,,,F,,": 20,
        "living,,2002,,,,33-42,": 100,
        "living,,2002,Gamma,,,43+,": 4,
        "living,,2002,,,,,MSM": 104,
        "living,2000,2001,,,,,": 110,
        "diagnoses,2000,2001,,,,,": 120,
        "diagnoses,,2000-2004,,,male,,": 104,
        "share_female,,2001,,,,,": 1 / 6,
        "per_100k,,2002,A,,,,": 10_000,
    }
    targets = "indicator,year_from,year,area,state,sex,age_group,exposure,value\n"
    text = """
        run.groups = ["exposure"]
        regions = { file = "regions.csv", report = [] }
        emigration.rate = 0.0
        uncertain."emigration.scale" = { dist = "uniform", low = 0, high = 1 }
        calibrate = { targets = "targets.csv", draws = 50, runs = 40 }
    """
    targets += "".join(f"{keys},{value}\n" for keys, value in rows.items())
    fit = abm.calibrate(study(text, registry=registry, regions=THREE_AREAS, targets=targets)).fit
    assert fit["mean"].tolist() == pytest.approx(list(rows.values()), abs=1e-5)


@pytest.mark.parametrize(
    ("targets", "settings", "parts"),
    [
        ("indicator,year,value\nlivng,2003,1\n", {}, ["row 2", "Did you mean 'living'"]),
        ("indicator,year,region,value\nliving,2003,Mars,1\n", {}, ["row 2", "'Mars' is not a region"]),
        ("indicator,year,value\nliving,2003,1\nliving,2003,2\n", {}, ["row 3", "repeats the keys"]),
        ("indicator,year,sex,value\nmean_age,2003,male,40\n", {}, ["row 2", "not given by sex"]),
        ("indicator,year,value\nshare_female,2003,12\n", {}, ["row 2", "is a share"]),
        ("indicator,year,value\nper_100k,2003,12\n", {}, ["row 2", "needs populations"]),
        ("indicator,value\ndeaths,12\n", {}, ["row 2", "has no year"]),
        ("indicator,year_from,value\ndeaths,2002,12\n", {}, ["row 2", "no last year"]),
        ("indicator,year,value\ndeaths,2002-04,12\n", {}, ["row 2", "such as 2010-2014"]),
        ("indicator,year,group,value\nliving,2003,a=b,12\n", {}, ["row 2", "not a group"]),
        ("indicator,year,value\nliving,1990,1\n", {}, ["none falls in 2001 to 2006"]),
        (SURVIVORS, {"calibrate.until": 2004}, ["nothing to predict"]),
        (
            SURVIVORS + "living,2005,1\n",
            {"calibrate.until": 2004, "calibrate.restart": True},
            ["restart needs"],
        ),
        (SURVIVORS, {"calibrate.fit": ["emigration.scale"]}, ["emigration.scale has no prior"]),
        (SURVIVORS, {"calibrate.fit": ["mortality.snr"]}, ["Did you mean 'mortality.smr'"]),
        (SURVIVORS, {"mortality.smr": 2}, ["nothing to fit"]),
        (SURVIVORS, {"calibrate": False}, ["no section [calibrate]"]),
    ],
)
def test_faults_name_their_place(tmp_path, targets, settings, parts):
    with pytest.raises(abm.InputError) as raised:
        abm.calibrate(cohort(tmp_path, targets, **settings))
    assert_fault(raised.value.faults, *parts)


def test_a_second_calibration_keeps_the_draws_of_the_first(fitted, tmp_path):
    (tmp_path / "later.csv").write_text("indicator,year,value\nemigrants,2001,450\n")
    settings = {
        "emigration.rate": 0.05,
        "uncertain.emigration.scale": {"dist": "uniform", "low": 0, "high": 4},
        "calibrate": {"targets": str(tmp_path / "later.csv"), "draws": 100, "runs": 60},
    }
    abm.calibrate(abm.load_study(fitted[1] / "out/calibrated.toml", settings), output=tmp_path / "out")
    again = abm.run(tmp_path / "out/calibrated.toml")
    assert again.parameters["mortality.smr"].between(1.7, 2.3).all()
    assert by_year(again, "emigrants")[2001] == pytest.approx(450, rel=0.05)


def test_the_chains_draw_from_a_correlated_normal():
    law, rng = stats.multivariate_normal([1, -2], [[1, 0.095], [0.095, 0.01]]), np.random.default_rng(1)
    chains = sample(law.logpdf, rng.normal(size=(100, 2)), 2000, rng, True)
    assert chains.draws.mean(axis=0) == pytest.approx(law.mean, rel=0.1)
    assert np.cov(chains.draws.T) == pytest.approx(law.cov, rel=0.15)
    assert chains.r_hat.max() < 1.05


@pytest.mark.parametrize(("share_living", "misses"), [(1, False), (0.7, True)])
def test_the_example_fits_its_targets_and_a_fit_that_leans_one_way_is_warned_of(
    tmp_path, share_living, misses
):
    write_plain_example(tmp_path)
    targets = pd.read_csv(tmp_path / "targets.csv")
    targets.assign(value=round(targets["value"] * share_living)).to_csv(tmp_path / "targets.csv", index=False)
    settings = {"calibrate.targets": tmp_path / "targets.csv", "calibrate.fit": ["mortality.smr_scale"]}
    settings |= {"run.replicates": 2, "mortality.compare_forms": False, "calibrate.runs": 120}
    fitted = abm.calibrate(abm.load_study(tmp_path / "study.toml", settings))
    assert any("misses the targets" in warning for warning in fitted.warnings) == misses
    assert (fitted.scores["error"].item() < 0.01) != misses
