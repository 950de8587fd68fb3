"""The districts' model beside the R package's run. `calibration/districts.py` also has the whole fit."""

import numpy as np
import pytest

from abm.inputs.loader import InputLoader
from abm.small_area.counts import draws_by_time
from calibration.districts import Reference


@pytest.fixture(scope="module")
def demo(official_data):
    return Reference()


def test_the_stages_that_need_no_fit(demo):
    assert demo.areas.are_neighbours.sum() == 2 * 62
    assert demo.gap_in_cells() < 1e-5
    assert demo.gap_in_matrices() < 1e-6
    assert demo.gaps_in_modes(demo.vector).max() < 1e-4
    gaps = demo.gaps_in_calibration()
    assert gaps.pop("unaware_plhiv_num") < 3e-3
    assert gaps.max() < 3e-4


def test_our_mode_is_theirs_and_their_hyperparameters_are_our_best(demo):
    gap, steepest = demo.gaps_at_their_hyperparameters()
    assert gap < 0.005
    assert steepest < 0.05


def test_our_own_extract_of_spectrum_gives_the_same_people(demo):
    ours, theirs = (
        list(draws_by_time(model, demo.vector[None]))[1].counts
        for model in (InputLoader(demo.study).districts.model, demo.model)
    )
    for name in ("plhiv", "art_current"):
        np.testing.assert_allclose(ours[name].sum(axis=2), theirs[name].sum(axis=2), rtol=1e-4)


def test_births_to_women_living_with_hiv_are_those_that_spectrum_stored(demo):
    loader = InputLoader(demo.study)
    ((file, _),), (extract,) = loader.files_of_districts, loader.districts.model.extracts
    stored = file.dp.table("ChildNeedPMTCT", None, len(file.years))[-1]
    for year in (2016, 2020):
        ours = extract.births_with_hiv[extract.years.index(year)].sum()
        assert ours == pytest.approx(stored[file.years.index(year)], rel=0.02)
