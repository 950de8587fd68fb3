"""The inputs of the bundled cascade, from the Kirby Institute's 2022 round and the ABS."""

from itertools import pairwise

import numpy as np
import pandas as pd

from abm.study.section import Table
from abm.tables.reader import Reader
from abm.tables.schema import TableSchema
from calibration.australia import official

_BOUNDS = ["value", "lower", "upper"]
# The Institute's shares of the diagnosed who are in care, each from its year until the next.
_RETAINED = {2013: (0.95, 0.914, 0.988), 2019: (0.9624, 0.93, 0.99), 2020: (0.967, 0.94, 0.99)}
_AGES = [0, 15, 25, 35, 45, 55, 65]
_YEARS = [1980, 1990, 2001, 2010, 2020, 2022]


def series() -> pd.DataFrame:
    """To three significant figures."""
    base = official.read("kirby/HIVbaseEstimates-2022.csv").set_index("year")
    adults = official.read("kirby/HIVadjustments-2022.csv").set_index("year")["mrate_all_adults"]
    stages = official.read("kirby/HIVcascadeEstimates-2022.csv").set_index(["stage", "year"])[_BOUNDS]

    def bounded(name: str) -> pd.DataFrame:
        return base[[name, f"{name}_lower", f"{name}_upper"]].set_axis(_BOUNDS, axis=1)

    def ratio(part: str, whole: pd.DataFrame | pd.Series) -> pd.DataFrame:
        shares = stages.loc[part].div(whole, axis=0).dropna()
        return shares.assign(lower=shares.min(axis=1), upper=shares.max(axis=1)).clip(upper=1)

    tables = {
        "emigration": bounded("migrationrate").mul(adults, axis=0).dropna(),
        "stay": bounded("propstay"),
        "death": bounded("deathrate"),
        "retained": pd.DataFrame(_RETAINED, _BOUNDS).T.reindex(range(2013, 2023)).ffill(),
        "treated": ratio("numART", stages.loc["pldhiv", "value"]),
        "suppressed": ratio("suppressed", stages.loc["numART"]),
    }
    table = pd.concat(tables, names=["series", "year"]).map(lambda figure: float(f"{figure:.3g}"))
    return table.reset_index()


def population() -> pd.DataFrame:
    """To the nearest thousand, for some years. The sexes are split as in 2010 throughout."""
    sheet = Reader().open(Table(path=official.path("population/3101059.xlsx")), "", TableSchema())
    ages = [int(text.split()[0]) for text in sheet.text("age")]
    rows = pd.DataFrame(
        {"year": sheet.text("year").astype(int), "age": ages, "people": sheet.text("population").astype(int)}
    )
    by_sex = official.read("population/erp_state_age_sex.csv").query("year == 2010")
    for table in (rows, by_sex):
        table["from"] = np.array(_AGES)[np.searchsorted(_AGES, table["age"], "right") - 1]
    sexes = by_sex.groupby(["from", "sex"])["persons"].sum()
    people = rows[rows["year"].isin(_YEARS)].groupby(["year", "from"], as_index=False)["people"].sum()
    table = people.merge((sexes / sexes.groupby("from").transform("sum")).reset_index())
    names = {age: f"{age} to {older - 1}" for age, older in pairwise(_AGES)} | {65: "65+"}
    return table.assign(
        age_group=table["from"].map(names),
        population=(table["people"] * table["persons"]).round(-3).astype(int),
    )[["year", "sex", "age_group", "population"]]
