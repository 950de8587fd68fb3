import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import abm
from abm.indicators import Indicator, average, proportion
from abm.results.disclosure.rounding import Rounding
from abm.results.disclosure.rules import by_indicator, shareable
from abm.results.disclosure.sums import Sums
from abm.results.disclosure.suppression import further_counts_to_hide
from abm.results.outputs import Output
from abm.results.result import Result

INDICATORS = [Indicator("living"), proportion("share_female", "living"), average("mean_age", "living")]


def shared(values, least=5, **more):
    table = pd.DataFrame({"indicator": list(values), "year": 2000, "value": list(values.values()), **more})
    study = abm.load_study("australia-2012", {"report.hide_under": least})
    outputs = Output("main.csv", "", by_indicator), Output("other.csv", "")
    indicators = {indicator.name: indicator for indicator in INDICATORS}
    return shareable(Result("", study, outputs, indicators, {"main": table, "other": table}, {}, [], [], {}))


@settings(max_examples=60)
@given(st.integers(0, 40), st.floats(0, 1), st.integers(1, 12))
def test_no_share_or_age_tells_of_fewer_people_than_the_threshold(people, share, least):
    women = round(people * share)
    values = {"living": people, "share_female": women / people if people else np.nan, "mean_age": 41.27}
    is_shown = shared(values, least).table["value"].notna().tolist()
    least = max(least, 3)  # fewer would be rounded to none
    assert is_shown == [people >= least, min(women, people - women) >= least, people >= least]


def test_what_is_not_declared_is_not_shared():
    result = shared({"living": 102, "undeclared": 102}, exact_count=102)
    assert list(result.contents) == ["main"]
    assert result.table[["indicator", "value"]].to_numpy().tolist() == [["living", 100]]
    assert "exact_count" not in result.table


def table_with_margins(random):
    """The counts of a table and its margins, and the matrix of the sums that they obey."""
    shape = random.integers(2, 4, 2)
    inner = np.where(random.random(shape) < 0.3, random.integers(0, 5, shape), random.integers(5, 40, shape))
    counts = np.pad(inner, (0, 1))
    counts[-1], counts[:, -1] = counts.sum(axis=0), counts.sum(axis=1)
    counts[-1, -1] = inner.sum()
    numbers = np.arange(counts.size).reshape(counts.shape)
    matrix = np.zeros((sum(counts.shape), counts.size), int)
    for row, line in zip(matrix, itertools.chain(numbers, numbers.T), strict=True):
        row[line[:-1]], row[line[-1]] = 1, -1
    return counts.ravel(), matrix


def narrowest_range(counts, matrix, is_withheld):
    """How closely a reader who solves the integer programme can place the most exposed small count."""
    is_small, rounded = counts < 5, (counts + 2) // 5 * 5
    low = np.select([is_small, is_withheld], [0, 5], np.maximum(rounded - 2, 5))
    high = np.select([is_small, is_withheld], [4, np.inf], rounded + 2)
    return min(
        -sum(
            milp(
                sign * aim, constraints=LinearConstraint(matrix, 0, 0), integrality=1, bounds=(low, high)
            ).fun
            for sign in (1, -1)
        )
        for aim in np.eye(len(counts))[is_small]
    )


def test_further_hiding_leaves_three_values_for_every_small_count():
    random, before, after, n_withheld = np.random.default_rng(1), [], [], []
    while len(before) < 150:
        counts, matrix = table_with_margins(random)
        if (counts < 5).any():
            sums = Sums(*np.nonzero(matrix), matrix[np.nonzero(matrix)])
            is_withheld = further_counts_to_hide(Rounding(5, 5).counts(counts), sums, Rounding(5, 5))
            before.append(narrowest_range(counts, matrix, np.zeros_like(is_withheld)))
            after.append(narrowest_range(counts, matrix, is_withheld) if is_withheld.any() else before[-1])
            n_withheld.append(is_withheld.sum())
    is_exposed = np.round(before) < 2
    assert is_exposed.sum() > 10
    assert min(after) == pytest.approx(2)
    assert not np.array(n_withheld)[~is_exposed].any()
