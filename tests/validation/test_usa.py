import numpy as np
import pytest

import abm
from abm.inputs.loader import load_inputs
from abm.jobs.projection.fitting.rates import with_fitted_rates
from calibration.bundle import HERE
from calibration.forecasts import BLACK_WOMEN, USA, alone
from calibration.usa.__main__ import FOLDER, derived_tables
from tests.studies import by_year


def test_the_study_for_calibration_has_a_target_for_each_state_and_age(official_data):
    """Its fit takes minutes: docs/usa.md has the command."""
    targets = load_inputs(abm.load_study(HERE / "usa-fit.toml")).targets
    assert len(targets.query("indicator == 'living' and year_from == 2016")) == 51 * 6


def test_the_projection_starts_from_2016_and_has_the_real_diagnoses(official_data):
    settings = {"discrepancy": False, "mortality.compare_forms": False}
    results = abm.run(abm.load_study(USA, settings), replicates=2)
    living, diagnoses, deaths, gains, losses = (
        by_year(results, name)[2017]
        for name in ("living", "diagnoses", "deaths", "unexplained_gains", "unexplained_losses")
    )
    assert living - diagnoses + deaths - gains + losses == 964_731
    assert by_year(results, "diagnoses", region="California")[2022] == 4256 + 643
    assert results.table.query("level == 'state'")["region"].nunique() == 51
    assert not results.warnings


def test_the_single_ages_of_2016_are_those_of_an_independent_filter(official_data):
    registry = with_fitted_rates(load_inputs(abm.load_study(USA))).registry
    thousands = np.histogram(registry.age[registry.prevalent] - 1, np.arange(30, 56, 5) - 0.5)[0] / 1000
    assert thousands == pytest.approx(
        [78.8, 86.4, 98.8, 135.4, 163.7], abs=1
    )  # one year's split: 101.8, 139.1


def finest_scores(study, origin, replicates):
    settings = {"backtest.origins": origin, "backtest.replicates": replicates}
    scores = abm.backtest(abm.load_study(study, settings)).table
    last = scores.query("indicator == 'living' and level == 'state' and by_age and origin + horizon == 2016")
    return last.set_index("method")


def test_from_2012_the_usa_beats_cohort_change_ratios(official_data):
    errors = finest_scores(USA, 2012, 20)["error"]
    assert errors["plhiv, diagnoses known"] < 0.030
    assert errors["plhiv"] < 0.034 < errors["cohort-change ratios"]
    # Those of an independent calculation.
    assert errors[["cohort-change ratios", "straight line"]].tolist() == pytest.approx(
        [0.036, 0.131], abs=0.001
    )


def test_from_2012_the_ranges_hold_black_women(official_data):
    scores = finest_scores(BLACK_WOMEN, 2012, 100).loc["plhiv"]
    assert scores["error"] < 0.042
    assert scores["coverage"] >= 0.9


def test_georgia_alone_from_its_own_counts(official_data):
    results = abm.run(alone("Georgia", has_moves=False), replicates=100)
    assert by_year(results, column="lower")[2016] < 50_190 < by_year(results, column="upper")[2016]


def test_the_script_gives_the_committed_tables(official_data):
    for name, table in derived_tables().items():
        assert table.to_csv(index=False, lineterminator="\n") == (FOLDER / name).read_text()
