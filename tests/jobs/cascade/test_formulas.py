from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.faults import Findings
from abm.jobs.cascade.arithmetic import BoundedFigures
from abm.jobs.cascade.stages import work_out
from abm.study.cascade import Stage
from tests.jobs.cascade.own_stages import bounded, cascade_of, stage, values
from tests.jobs.surveillance.helpers import said
from tests.studies import assert_fault

NOTIFIED = "year,count\n" + "".join(f"{year},100\n" for year in range(2000, 2010))
BY_SEX = "year,sex,count\n2020,male,300\n2020,female,100\n"


def test_a_running_total_is_its_closed_form_at_each_bound(tmp_path):
    text = "cascade.shares.exits = { value = 0.1, lower = 0.05, upper = 0.2 }\n"
    text += stage("living", "previous(living) * (1 - exits) + 0.5 * notified - 10", "stock", start="1000")
    found = cascade_of(tmp_path, text, notified=NOTIFIED)
    expected = [1000 * (1 - x) ** 10 + 40 * (1 - (1 - x) ** 10) / x for x in (0.1, 0.2, 0.05)]
    assert bounded(found, "living", year=2009) == expected
    assert not found.warnings


def test_a_change_is_not_known_in_the_first_year(tmp_path):
    text = stage("rise", "doubled - previous(doubled)") + stage("doubled", "2 * n", "working")
    found = cascade_of(tmp_path, text, n="year,sex,count\n2000,m,5\n2001,m,8\n2001,f,1\n")
    assert values(found, "rise") == {2001: 8}
    assert values(found, "rise", sex="male") == {2001: 6}
    assert set(found.table["indicator"]) == {"rise"}


def test_the_census_method_by_country_and_region(tmp_path):
    text = 'cascade.by = "born"\ncascade.shares.prevalence = "prevalence.csv"\n'
    found = cascade_of(
        tmp_path,
        text + stage("living", "residents * prevalence", "stock"),
        residents="year,state,born,residents\n2021,N,A,1000\n2021,N,B,2000\n2021,S,a,4000\n2021,S,C,100\n",
        prevalence="born,Prevalence (%),lower,upper\nA,10,8,12\nB,1,1,2\nall,0.5,,\n",
    )
    assert bounded(found, "living") == [520.5, 420.5, 640.5]
    assert bounded(found, "living", region="N") == [120, 100, 160]
    assert bounded(found, "living", group="born=A") == [500, 400, 600]
    assert bounded(found, "living", region="S", group="born=C") == [0.5] * 3


def test_a_weighted_share_and_bounds_of_ones_own(tmp_path):
    text = 'cascade.shares = { weight = "weight.csv", rate = "rate.csv" }\n' + stage("notified")
    text += stage(
        "treated",
        "notified * sum(weight * rate, area)",
        part_of="notified",
        lower="0.5 * notified",
        upper="notified",
    )
    tables = {"weight": "area,share\nX,0.75\nY,0.25\n", "rate": "area,share\ny,0.4\nx,0.8\n"}
    found = cascade_of(tmp_path, text, notified=BY_SEX, **tables)
    assert bounded(found, "treated", sex="male") == [210, 150, 300]
    assert bounded(found, "treated:share") == [0.7, 0.5, 1]


def test_a_share_of_an_independent_whole_takes_its_opposite_bound(tmp_path):
    text = "cascade.years = [2020, 2020]\ncascade.counts.part = 50\n"
    text += "cascade.counts.whole = { value = 100, lower = 80, upper = 200 }\n"
    found = cascade_of(tmp_path, text + stage("whole") + stage("part", part_of="whole"))
    assert bounded(found, "part:share") == [0.5, 0.25, 0.625]


_BOUNDS = st.lists(st.floats(0.1, 5), min_size=3, max_size=3).map(sorted)


@settings(max_examples=40)
@given(
    st.sampled_from(
        ["a * p + b * q", "a * (p + q) - b", "a / p - b * q", "b + -2 * a * p / q", "(a + b) * (9 - p) / q"]
    ),
    st.tuples(*[_BOUNDS] * 4),
)
def test_bounds_are_the_extremes_over_every_corner_of_the_inputs(formula, bounds):

    units = {"a": "count", "b": "count", "p": "share", "q": "share"}
    inputs = {n: BoundedFigures(np.array(x)[[1, 0, 2]], units[n]) for n, x in zip(units, bounds, strict=True)}
    found = work_out({"x": Stage(kind="working", formula=formula)}, inputs, range(2000, 2001), Findings())
    corners = [eval(formula, dict(zip(units, corner, strict=True))) for corner in product(*bounds)]
    assert found["x"].values[1:, 0] == pytest.approx([min(corners), max(corners)])


def test_a_stage_that_exceeds_its_whole_is_warned_of(tmp_path):
    text = stage("infected") + stage("notified", part_of="infected") + stage("treated", part_of="notified")
    tables = {
        "infected": "year,sex,count\n2020,m,100\n2020,f,100\n2021,m,100\n2021,f,100\n2022,m,1\n",
        "notified": "year,sex,count\n2020,m,110\n2020,f,10\n2021,m,50\n2021,f,50\n",
        "treated": "year,count\n2020,120\n2021,101\n2022,9\n",
    }
    found = cascade_of(tmp_path, text, **tables)
    assert [warning.partition(", which")[0] for warning in found.warnings] == [
        "In 2020, the stage 'notified' is more than 'infected'",
        "In 2021, the stage 'treated' is more than 'notified'",
        "In 2022, the stage 'treated' is more than 'infected'",
    ]
    assert values(found, "treated:share")[2021] == 1.01


@pytest.mark.parametrize(
    ("formula", "other", "words"),
    [
        ("previous(x) + notified - other", "2005,1\n2006,1", "starts from nobody in 2005"),
        ("previous(x) + notified - other", "2000,1\n2002,1", "stops after 2000"),
        ("notified - other", "2001,101", "less than 0 in 2001"),
        ("notified", "2001,1", "No stage of the cascade uses other"),
    ],
)
def test_what_would_mislead_is_warned_of(tmp_path, formula, other, words):
    found = cascade_of(tmp_path, stage("x", formula), notified=NOTIFIED, other=f"year,count\n{other}\n")
    assert said(found.warnings, words)


def test_counts_are_added_by_the_columns_that_both_have(tmp_path):
    found = cascade_of(tmp_path, stage("x", "a + b"), a=BY_SEX, b="year,count\n2020,7\n")
    assert found.table["value"].tolist() == [407]
    assert said(found.warnings, "not by sex, since b has no such column")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (
            stage("a", "b") + stage("b", "c") + stage("c", "n + a"),
            ["study.toml", "circular", "a, which needs b"],
        ),
        (stage("a", "a + n"), ["stages.a is circular", "previous(a)"]),
        (
            stage("a", "n", part_of="b") + stage("b", "n", part_of="a"),
            ["part_of is circular", "a, part of b"],
        ),
        (stage("a", "2 * diagnosd") + stage("diagnosed", "n"), ["a.formula", "'diagnosd'", "'diagnosed'?"]),
        (stage("a", "n", part_of="living"), ["a.part_of", "'living'", "not a stage"]),
        (stage("a"), ["stages.a has no formula"]),
        (stage("n", "2 * n"), ["stages.n has the name of a count"]),
        (stage("a", "75% * n"), ["a.formula", "0.75"]),
        (stage("a", "n.sum()"), ["a.formula", "Write names and numbers"]),
        (stage("a", "previos(n)"), ["'previous'?"]),
        (stage("a", "n * n"), ["stages.a multiplies two counts"]),
        (stage("a", "n / n"), ["stages.a is a share"]),
        (stage("a", "sum(n, state)"), ["stages.a adds over 'state'"]),
        (stage("a", "projected(living)"), ["nobody to project"]),
        (stage("a", "n", start="5"), ["a.start", "running total"]),
        ("cascade.shares.p = 0.5\n" + stage("a", "n + p"), ["mixes p, a share"]),
        ("cascade.headline_year = 1999\n" + stage("n"), ["headline_year = 1999", "2020"]),
        ("cascade.years = [1990, 1991]\n" + stage("n"), ["No stage", "1990 to 1991"]),
        ("", ["cascade.counts is for a study's own stages"]),
    ],
)
def test_faults_name_the_stage_and_the_fix(tmp_path, text, parts):
    with pytest.raises(abm.InputError) as raised:
        cascade_of(tmp_path, text, n=BY_SEX)
    assert_fault(raised.value.faults, *parts)
