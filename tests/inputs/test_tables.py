"""Sound tables mean what the docs say."""

import numpy as np
import pytest

import abm
from abm.inputs.loader import load_inputs
from tests.studies import THREE_AREAS

REGISTRY = "diagnosis_year,birth_year,sex,area\n2000,1960,male,A\n2001,1970,female,C\n"


def read(study, text, **tables):
    return load_inputs(abm.load_study(study(text, regions=THREE_AREAS, registry=REGISTRY, **tables)))


def test_years_beyond_a_table_take_the_nearest_and_other_regions_are_ignored(study):
    rates = "year,state,rate\n2001,North,1\n2002,North,2\n2001,South,3\n2002,South,4\n2001,West,9\n"
    inputs = read(study, 'emigration.rate = "rates.csv"', rates=rates)
    rate = inputs.rates["emigration.rate"]
    by_area = rate.grid.spread(rate.values)[:, rate.grid.region_of_area, 0, 0, 0]
    assert by_area.T.tolist() == [[1, 1, 2, 2, 2], [1, 1, 2, 2, 2], [3, 3, 4, 4, 4]]
    notes = " ".join(inputs.findings.notes)
    assert all(part in notes for part in ["West", "years before 2001", "years after 2002"])


def test_interpolation_is_by_proportion(study):
    text = 'emigration.rate = { path = "rates.csv", interpolate = ["age"] }'
    rate = read(study, text, rates="age,rate\n0,1\n20,4\n99,4\n").rates["emigration.rate"]
    assert rate.grid.spread(rate.values).ravel()[[0, 10, 20, 40]] == pytest.approx([1, 2, 4, 4])


@pytest.mark.parametrize(
    ("moves", "chances"),
    [
        ("A,B,100", [[0.9, 0.1, 0], [0, 1, 0], [0, 0, 1]]),  # at risk: the population
        ("A,B,100\nA,A,300", [[0.75, 0.25, 0], [0, 1, 0], [0, 0, 1]]),  # at risk: those listed
        ("North,C,400", [[0.9, 0, 0.1], [0, 0.9, 0.1], [0, 0, 1]]),  # the same chance from each area
        ("C,North,600", [[1, 0, 0], [0, 1, 0], [0.025, 0.075, 0.9]]),  # shared by population
        ("A,B,50\nNorth,North,3960\nNorth,C,40", [[0.9405, 0.0495, 0.01], [0, 0.99, 0.01], [0, 0, 1]]),
        ("A,A,95\nA,B,5\nNorth,North,990\nNorth,C,10", [[0.9405, 0.0495, 0.01], [0, 0.99, 0.01], [0, 0, 1]]),
        ("A,A,60\nA,B,20\nB,B,80\nNorth,C,40", [[0.6, 0.2, 0.2], [0, 0.8, 0.2], [0, 0, 1]]),
    ],
)
def test_moves_at_any_level(study, moves, chances):
    inputs = read(study, 'migration.file = "moves.csv"', moves="origin,destination,people\n" + moves)
    assert inputs.moves.probabilities[:3, :3] == pytest.approx(np.array(chances))
