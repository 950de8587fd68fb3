import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.inputs.moves import Moves
from abm.model.yearly_moves import yearly_moves
from tests.studies import THREE_AREAS


def random_matrix(seed, n_areas, moving, sparse=0.0):
    rng = np.random.default_rng(seed)
    flows = rng.random((n_areas + 1,) * 2) ** 4 * (rng.random((n_areas + 1,) * 2) >= sparse)
    np.fill_diagonal(flows, 0)
    flows[-1] = 0
    flows *= moving / np.maximum(flows.sum(axis=1, keepdims=True), 1e-12)
    return flows + np.diag(1 - flows.sum(axis=1))


@pytest.mark.parametrize(("n_areas", "moving"), [(3, 0.3), (20, 0.1), (350, 0.08)])
def test_a_known_yearly_matrix_is_recovered_from_five_years_of_it(n_areas, moving):
    yearly = random_matrix(1, n_areas, moving)
    found = yearly_moves(Moves(np.linalg.matrix_power(yearly, 5), np.ones(n_areas)), 5)
    assert found.probabilities == pytest.approx(yearly, abs=1e-6)


@given(st.integers(0, 999), st.integers(1, 12), st.floats(0, 1), st.floats(0, 1), st.integers(2, 10))
def test_any_table_gives_a_valid_matrix_and_its_true_error(seed, n_areas, moving, sparse, period):
    table = random_matrix(seed, n_areas, moving, sparse).clip(0)
    probabilities, misplaced = yearly_moves(Moves(table, np.ones(n_areas)), period)
    assert probabilities.min() >= 0
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert misplaced == pytest.approx(
        abs(np.linalg.matrix_power(probabilities, period) - table).sum() / 2 / n_areas
    )


def test_a_table_that_no_yearly_matrix_can_give_raises_a_warning(study):
    path = study(
        'migration = { file = "moves.csv", period_years = 2 }',
        regions=THREE_AREAS,
        moves="origin,destination,people\nA,A,10\nA,B,90\nB,B,10\nB,A,90\n",
        registry="diagnosis_year,birth_year,sex,area\n2000,1960,male,A\n",
    )
    assert "2 yearly steps reproduce this table with 40.0" in abm.run(path).warnings[-1]
