import pytest

import abm
from calibration.bundle import HERE
from calibration.usa.__main__ import FOLDER, derived_tables
from tests.studies import by_year


def test_the_back_test_has_at_most_half_the_error_of_a_straight_line(official_data):
    settings = {"calibrate.runs": 120, "calibrate.draws": 120, "calibrate.max_waves": 2, "run.replicates": 2}
    scores = abm.calibrate(abm.load_study(HERE / "usa-fit.toml", settings), until=2012).scores
    score = scores.query("indicator == 'living' and year_from == 2016").iloc[0]
    assert score["targets"] == 51 * 6
    assert score["error"] < score["straight_line_error"] / 2


def test_the_projection_starts_from_2016_and_has_the_real_diagnoses(official_data):
    results = abm.run(HERE / "usa.toml", replicates=2)
    living, diagnoses, deaths = (by_year(results, name) for name in ("living", "diagnoses", "deaths"))
    assert living[2017] - diagnoses[2017] + deaths[2017] == 964_731
    assert by_year(results, "diagnoses", region="California")[2022] == 4256 + 643
    assert results.table.query("level == 'state'")["region"].nunique() == 51
    assert results.parameters["migration.scale"].mean() == pytest.approx(
        results.study.migration.scale, abs=0.1
    )


def test_the_script_gives_the_committed_tables(official_data):
    for name, table in derived_tables().items():
        assert table.to_csv(index=False, lineterminator="\n") == (FOLDER / name).read_text()
