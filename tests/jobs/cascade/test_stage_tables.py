import pytest

import abm
from tests.jobs.cascade.own_stages import bounded, cascade_of, stage, values
from tests.jobs.surveillance.helpers import said
from tests.studies import assert_fault

SHARED = 'cascade.shares.p = "p.csv"\n' + stage("x", "n * p")


@pytest.mark.parametrize(
    "table",
    [
        "year,sex,count\n2020,M,1000\n2020,F,2000\n2021,M,3000\n2021,F,4000\n",
        "Year,Males,Females,Total\n2020,1000,2000,3000\n2021,3000,4000,7000\n",
        "Sex;2020;2021\nmen;1 000;3 000\nwomen;2 000;4 000\nAll;3 000;7 000\n",
        "year,sex,Number (thousands),notes\n2020,M,1,a\n2020,F,2,b\n2021,M,3,c\n2021,F,4,d\n",
        "year,sex,other,n\n2020,M,9,1000\n2020,F,8,2000\n2021,M,7,3000\n2021,F,6,4000\n",
    ],
)
def test_layouts_of_one_table_give_the_same_counts(tmp_path, table):
    found = cascade_of(tmp_path, stage("n"), n=table)
    assert values(found, "n") == {2020: 3000, 2021: 7000}
    assert values(found, "n", sex="female") == {2020: 2000, 2021: 4000}
    assert not found.warnings


def test_shares_fill_their_years_and_counts_do_so_only_if_asked(tmp_path):
    tables = {"n": "year,count\n2000,100\n2002,100\n2004,300\n", "p": "year,percent\n2001,10\n2003,30\n"}
    assert values(cascade_of(tmp_path, SHARED, **tables), "x") == {2000: 10, 2002: 20, 2004: 90}
    asked = 'cascade.counts.n = { path = "n.csv", interpolate = ["year"] }\n'
    assert values(cascade_of(tmp_path, asked + SHARED, **tables), "x")[2003] == 60


def test_ages_are_chosen_and_take_the_share_of_their_wider_group(tmp_path):
    people = "year,age,count\n" + "".join(f"2020,{age},10\n" for age in range(60))
    found = cascade_of(
        tmp_path, "cascade.ages = [15, 29]\n" + SHARED, n=people, p="age,rate\n0-19,0.1\n20+,0.5\n"
    )
    assert bounded(found, "x") == [55] * 3
    assert values(found, "x", age_group="19") == {2020: 1}


def test_a_total_that_is_more_than_its_parts_is_warned_of(tmp_path):
    found = cascade_of(tmp_path, stage("n"), n="year,sex,count\n2020,m,100\n2020,f,100\n2020,total,230\n")
    assert values(found, "n") == {2020: 200}
    assert said(found.warnings, "not the sum of its rows by 'sex'")


@pytest.mark.parametrize(
    ("n", "p", "parts"),
    [
        ("year,disease,count\n2020,B,1\n2020,C,2\n", "share\n0.1\n", ["'disease'", "cascade.by", "where"]),
        ("year,count\n2020,1\n2020,2\n", "share\n0.1\n", ["n.csv, row 3", "twice"]),
        ("year,count\n2020,<5\n", "share\n0.1\n", ["n.csv, row 2", "not a number"]),
        ("year,count\n2020,9\n", "share,lower\n0.1,0.2\n", ["p.csv, row 2", "wrong side"]),
        ("year,count\n2020,9\n", "sex,share\nm,0.1\nf,0.2\n", ["p, which is by sex", "'all'"]),
        ("year,state,count\n2020,N,1\n2020,S,2\n", "state,share\nN,0.1\nW,0.2\n", ["p for state 'S'"]),
        ("year,state,count\n2020,N,1\n2020,S,2\n", "state,share\nN,0.1\n", ["p for state 'S'"]),
        ("year,state,count\n2020,N,1\n2020,S,\n", "share\n0.1\n", ["No stage", "blank"]),
        ("count\n5\n", "share\n0.1\n", ["cascade.years"]),
    ],
)
def test_faults_name_the_place_and_the_fix(tmp_path, n, p, parts):
    with pytest.raises(abm.InputError) as raised:
        cascade_of(tmp_path, SHARED, n=n, p=p)
    assert_fault(raised.value.faults, *parts)


def test_districts_within_states_need_no_shares_for_the_other_states(tmp_path):
    rows = "state,district,{}\nN,a,{}\nN,b,{}\nS,c,{}\n"
    tables = {"n": rows.format("count", 10, 20, 40), "p": rows.format("share", 0.1, 0.2, 0.5)}
    found = cascade_of(tmp_path, "cascade.years = [2020, 2020]\n" + SHARED, **tables)
    assert [values(found, "x", region=region)[2020] for region in ("all", "N", "c")] == [25, 5, 20]


def test_blanks_are_warned_of(tmp_path):
    tables = {
        "n": "year,sex,count\n2020,m,10\n2020,f,\n2021,m,10\n2021,f,10\n",
        "p": "year,sex,share\n2020,m,0.1\n2020,f,0.2\n2021,m,0.3\n2021,f,\n",
    }
    found = cascade_of(tmp_path, SHARED, **tables)
    assert values(found, "x") == {2021: 5}
    assert said(found.warnings, "In 2020, the stage 'x' is not known for some groups")
    assert said(found.warnings, "p has no value in 2021 for some groups")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Year,Estimate,Lower,Upper\n2020,1000,900,2200\n", [1000, 900, 2200]),
        ("Year,Size,Found,Lower 95% CI,Upper 95% CI\n2020,50000,1250,900,2200\n", [1250, 900, 2200]),
        ("Year,Lower,Upper\n2020,900,2200\n", [1550, 900, 2200]),
        ("Year,Count,Target\n2020,700,1000\n", [700] * 3),
        ("Year,Count,Unit\n2020,700,1000\n", [700_000] * 3),
    ],
)
def test_the_value_is_found_among_other_numbers(tmp_path, table, expected):
    assert bounded(cascade_of(tmp_path, stage("n"), n=table), "n") == expected


def test_one_region_takes_its_own_share_and_is_known_by_name(tmp_path):
    text = 'cascade.counts.n = { path = "n.csv", where."PHN name" = "North" }\n' + SHARED
    n = "year,PHN name,count\n2020,North,1000\n2020,South,9000\n"
    p = "PHN code,PHN name,share\nP1,North,0.5\nP2,South,0.95\nP0,Total,0.9\n"
    found = cascade_of(tmp_path, text, n=n, p=p)
    assert values(found, "x") == values(found, "x", level="phn", region="North") == {2020: 500}


@pytest.mark.parametrize(
    ("n", "p", "words"),
    [
        ("year,state,count\n2020,Viet Nam,9\n2020,B,1\n", "state,share\nVietnam,0.1\nall,0.2\n", "'Vietnam'"),
        ("year,age,count\n2020,10-19,9\n", "age,share\n10-14,0.8\n15-19,0.9\nTotal,0.3\n", "'10-14'"),
        ("year,state,count\n2020,A,9\n2020,B,1\n", "region,share\nA,0.1\nall,0.2\n", "one heading"),
        (
            "year,state,count\n2020,A,600\n2020,B,400\n2020,Oz,1100\n",
            "share\n0.1\n",
            "'Oz' has about as many",
        ),
    ],
)
def test_likely_mismatches_are_warned_of(tmp_path, n, p, words):
    assert said(cascade_of(tmp_path, SHARED, n=n, p=p).warnings, words)
