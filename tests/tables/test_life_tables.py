"""Each table holds the same law of mortality, so each must give the same yearly qx."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.tables.reading import life_table, qx_of, read, refusal, warnings_of

ABRIDGED = [0, 1, *range(5, 90, 5)]
MALES, FEMALES = (life_table(ABRIDGED, sex) for sex in (0, 1))
SINGLE = [life_table(list(range(101)), sex) for sex in (0, 1)]
OLD = "region,sex,age,count\nHill,male,0,1\nCoast,female,88,1\n"


def csv(*titles, **columns):
    return "".join(f"{title}\n" for title in titles) + pd.DataFrame(columns).to_csv(index=False)


def by_single_age(table, n_ages):
    return table["qx"].to_numpy()[np.searchsorted(table["start"], np.arange(n_ages), "right") - 1]


WHO_AGES = ["AGELT1", *(f"AGE{age}" for age in MALES["age"][1:-1]), "AGE85PLUS"]
BANDED = {
    "nqx by its heading": csv(age=MALES["age"], nqx=MALES["nqx"]),
    "nqx beside mx": csv(age=MALES["age"], qx=MALES["nqx"], mx=MALES["mx"]),
    "nqx beside survivors, in other words": csv(
        Edad=MALES["age"], qx=MALES["nqx"], Supervivientes=MALES["lx"]
    ),
    "nqx by its closing 1": csv(age=MALES["age"], qx=MALES["nqx"]),
    "nqx by its size": csv(age=MALES["age"][:-1].replace("80-84", "80-84"), qx=MALES["nqx"][:-1])
    + "85+,0.9\n",
    "nqx by first ages": csv(x=MALES["start"], qx=MALES["nqx"], lx=MALES["lx"]),
    "nqx by a start and a width": csv(
        AgeGrpStart=MALES["start"], AgeGrpSpan=5, qx=MALES["nqx"], mx=MALES["mx"]
    ),
    "nqx in bands that share ends": csv(
        age=[*(f"{a}-{b}" for a, b in pairwise(ABRIDGED)), "85+"], qx=MALES["nqx"]
    ),
    "nqx per thousand": csv(
        "Quotients de mortalité (pour 1 000)", Âge=MALES["age"], Valeur=MALES["nqx"] * 1000
    ),
    "yearly qx": csv(age=MALES["age"], qx=MALES["qx"]),
    "yearly qx in words": csv(**{"Band": MALES["age"], "Annual chance of dying": MALES["qx"]}),
    "periods in short": csv("mx", age=MALES["start"], **{"2015/19": 0.5, "2020/24": MALES["mx"]}),
    "yearly qx beside mx": csv(age=MALES["age"], qx=MALES["qx"], mx=MALES["mx"]),
    "yearly qx beside survivors": csv(age=MALES["age"], qx=MALES["qx"], lx=MALES["lx"]),
    "mx per 1,000 in a heading": csv(
        **{"Age group": MALES["age"], "Death rate (per 1,000)": MALES["mx"] * 1000}
    ),
    "mx per 100,000 in a title": csv(
        '"Death rates per 100,000"', age=MALES["age"], **{"2019": 1, "2020": MALES["mx"] * 1e5}
    ),
    "every column in one": pd.concat(
        pd.DataFrame({"Indicator": name, "AGEGROUP": WHO_AGES, "Value": MALES[name.replace("nMx", "mx")]})
        for name in ("lx", "nMx", "nqx")
    ),
    "periods that share ends": csv("mx", age=MALES["start"], **{"2015-2020": 0.5, "2020-2025": MALES["mx"]}),
}


@pytest.mark.parametrize("name", BANDED)
def test_bands_give_yearly_chances(tmp_path, name):
    found = qx_of(read(tmp_path, "life", BANDED[name], living=OLD))[0]
    assert found[:85] == pytest.approx(by_single_age(MALES, 85), rel=1e-6)
    assert found[85] == pytest.approx(MALES["qx"].iloc[-1], rel=0.25)  # extrapolated, unless mx is given


M, F = SINGLE
BY_SEX = {
    "rates under the sexes": csv(
        "Tasas de mortalidad", Edad=M["age"], Hombres=M["mx"], Mujeres=F["mx"], Total=0.5
    ),
    "measure and sex in a heading": csv(
        age=M["age"], qx_male=M["qx"], qx_female=F["qx"], mx_male=M["mx"], mx_female=F["mx"]
    ),
    "blocks side by side": ",Men,,,Women,,\nAge,lx,q(x),Lx,lx,q(x),Lx\n"
    + csv(a=M["age"], b=M["lx"], c=M["qx"], d=9, e=F["lx"], f=F["qx"], g=9).partition("\n")[2],
    "centred labels": ",,Men,,,Women,\nAge,lx,qx,ex,lx,qx,ex\n"
    + csv(a=M["age"], b=M["lx"], c=M["qx"], d=9, e=F["lx"], f=F["qx"], g=9).partition("\n")[2],
    "a row of units": ",Males,,Females,\n,qx,ex,qx,ex\nAge,rate,years,rate,years\n"
    + csv(a=M["age"], c=M["qx"], d=9, f=F["qx"], g=9).partition("\n")[2],
    "blocks one under another": csv("Table 1: males", age=M["age"], qx=M["qx"])
    + "\n"
    + csv("Table 2: females", age=F["age"], qx=F["qx"]),
    "ages across": pd.DataFrame([["M", *M["qx"]], ["F", *F["qx"]]], columns=["sex", *M["age"]]),
    "survivors under the sexes": csv(age=M["age"], male=M["lx"], female=F["lx"]),
    "single years written with both ends": csv(
        age=[f"{age}-{age + 1}" for age in M["start"]], male=M["qx"], female=F["qx"]
    ),
    "each block has its ages": "Males,,,Females,\nage,qx,,age,qx\n"
    + csv(a=M["age"], b=M["qx"], c="", d=F["age"], e=F["qx"]).partition("\n")[2],
    "ages under any heading": csv("Deaths per person-year", Umri=M["start"], men=M["mx"], women=F["mx"]),
    "survivors alone": pd.concat(table[["age", "lx"]].assign(sex=sex) for table, sex in ((M, "m"), (F, "f"))),
    "a year outside the study is blank": pd.concat(
        table[["age", "qx"]].assign(sex=sex, year=year, **({"qx": "."} if year == 1915 else {}))
        for table, sex in ((M, "m"), (F, "f"))
        for year in (1914, 1915, 2020)
    ),
}


@pytest.mark.parametrize("name", BY_SEX)
def test_each_sex_has_its_chances(tmp_path, name):
    found = qx_of(read(tmp_path, "life", BY_SEX[name], living=OLD))
    assert found[:, :90] == pytest.approx(np.array([M["qx"][:90], F["qx"][:90]]), rel=1e-6)


def test_a_table_of_one_sex_serves_that_sex_alone_unless_the_study_says_so(tmp_path):
    table = csv("Sterbetafel 2020, Frauen", Alter=F["age"], qx=F["qx"])
    assert 'constants = { sex = "all" }' in refusal(tmp_path, "life", table)
    for options in ({"constants": {"sex": "all"}}, {"living": "region,sex,age\nHill,f,50\n"}):
        assert qx_of(read(tmp_path, "life", table, **options))[1, 50] == pytest.approx(F["qx"][50])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (csv(age=M["age"], qx=M["qx"] * 1000), "multiply_by = 0.001"),
        (csv(age=M["age"], male=1 - M["qx"], female=1 - F["qx"]), "not of surviving"),
        (
            csv('"Death rates (cohort 1x1)"', year=1950, age=M["age"], male=M["mx"], female=F["mx"]),
            "period table",
        ),
        (csv(age=F["age"], qx=F["qx"]) + "\nNote: covers women only\n", "for one sex"),
        (pd.concat(M[["age", "qx"]].assign(source=name) for name in "ab"), "differ only in 'source'"),
        (pd.concat([M[["age", "qx"]].assign(year=2020), M[["age"]].assign(qx=".", year=2021)]), "where.year"),
    ],
)
def test_what_is_not_a_life_table_stops(tmp_path, table, message):
    assert message in refusal(tmp_path, "life", table)


def test_doubtful_tables_raise_warnings(tmp_path):
    assert "life expectancy at 20" in warnings_of(read(tmp_path, "life", csv(age=M["age"], qx=M["qx"] / 100)))
    assert "'qx' and 'mx' disagree" in warnings_of(
        read(tmp_path, "life", csv(age=M["age"], qx=M["qx"], mx=F["mx"]))
    )
    assert not warnings_of(read(tmp_path, "life", csv(age=M["age"], qx=M["qx"], mx=M["mx"])))


def test_any_rate_may_be_per_thousand(tmp_path):
    inputs = read(tmp_path, "emigration", "sex,Rate (per 1000)\nmale,4\nfemale,2.5\n")
    assert inputs.rates["emigration.rate"].values.tolist() == [0.004, 0.0025]


def test_a_percentage_in_prose_is_no_unit(tmp_path):
    inputs = read(tmp_path, "emigration", "About 20 percent return\nsex,rate\nmale,4\nfemale,2.5\n")
    assert inputs.rates["emigration.rate"].values.tolist() == [4, 2.5]
