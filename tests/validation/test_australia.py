import io
import subprocess
import sys

import pandas as pd
import pytest

import abm
from calibration import validation
from calibration.australia import errors, shares, targets
from calibration.australia.__main__ import FOLDER, fitted_tables
from calibration.bundle import STUDIES
from tests.studies import by_year


def test_the_2012_study_agrees_with_the_paper():
    results = abm.run("australia-2012", replicates=200)
    assert by_year(results)[list(validation.PAPER_LIVING)].to_dict() == pytest.approx(
        validation.PAPER_LIVING, rel=0.12
    )
    older = by_year(results, "share_55_plus")[list(validation.PAPER_55_PLUS)]
    assert older.to_dict() == pytest.approx(validation.PAPER_55_PLUS, abs=0.04)
    mean_age = by_year(results, "mean_age")
    assert (mean_age[2020] - mean_age[2000]) / 20 == pytest.approx(0.49, abs=0.06)


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    done = subprocess.run(
        [sys.executable, "-m", "abm", "run", "--replicates", "100"],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )
    return done, folder / "results/australia"


def test_the_default_study_runs_in_under_2_gib_and_says_that_it_is_synthetic(default_run):
    done, folder = default_run
    resource = pytest.importorskip("resource")  # Windows has none
    peak_bytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    assert peak_bytes < 2 * 2**30
    assert "Warning" not in done.stderr
    for text in [
        done.stdout,
        *((folder / name).read_text() for name in ("report.html", "run.json", "about.txt")),
    ]:
        assert "synthetic registry" in text
    table = abm.load_results(folder).table
    assert table.groupby("level")["region"].nunique().to_dict() == {
        "total": 1, "sa4": 88, "state": 8, "capital": 2, "gccsa": 15
    }  # fmt: skip
    assert (table["year"].min(), table["year"].max()) == (1980, 2040)


def test_the_default_study_has_the_real_yearly_diagnoses(official_data, default_run):
    real = pd.read_csv(official_data / "australia/kirby/UniqueNotifications.csv", index_col="year")[
        "unique_replace"
    ]
    ours = by_year(abm.load_results(default_run[1]), "diagnoses").loc[:2022]
    assert ours.to_dict() == pytest.approx(real.to_dict(), abs=0.5)


def test_the_default_study_agrees_with_the_official_estimates(official_data, default_run):
    results = abm.load_results(default_run[1])
    real = pd.read_csv(official_data / "australia/kirby/pldhiv-2022-all.csv", index_col="year")
    assert by_year(results).loc[1990:2022].to_dict() == pytest.approx(
        real["pldhiv"].loc[1990:].to_dict(), rel=0.03
    )
    assert by_year(results, "deaths").loc[:2003].sum() == pytest.approx(
        real["deaths"].loc[:2003].sum(), rel=0.05
    )
    assert shares.living_by_state(results).to_dict() == pytest.approx(shares.LIVING, rel=0.02)
    pd.testing.assert_frame_equal(targets.national(), pd.read_csv(targets.FILE), check_dtype=False)


def test_the_calibration_gives_the_bundled_posterior():
    study, bundled = STUDIES["australia"]
    # Chains part ways at the first difference in rounding, so another machine has other draws.
    found, bundled = (
        abm.calibrate(abm.load_study(study, {"run.replicates": 2})).posterior,
        pd.read_csv(bundled),
    )
    assert (abs(found.mean() - bundled.mean()) < 0.4 * bundled.std()).all()
    assert (found.std() / bundled.std()).between(0.75, 1.33).all()
    assert abm.load_study().emigration.scale == pytest.approx(bundled["emigration.scale"].median(), rel=0.1)


def test_life_expectancy_is_within_half_a_year_in_each_mainland_state(official_data):
    found = errors.life_expectancy(errors.bundled_inputs()).query(
        "state in ['NSW', 'VIC', 'QLD', 'SA', 'WA']"
    )
    assert len(found) == 5 * 2 * 5 * 2  # states, sexes, editions, ages
    assert found["error"].abs().max() < 0.5


def test_the_script_gives_the_bundled_tables(official_data):
    for name, table in fitted_tables().items():
        fitted, bundled = pd.read_csv(io.StringIO(table.to_csv(index=False))), pd.read_csv(FOLDER / name)
        # Another machine's arithmetic may round a last digit the other way.
        pd.testing.assert_frame_equal(
            fitted, bundled, check_exact=False, rtol=0.011, atol=name == "moves.csv"
        )
