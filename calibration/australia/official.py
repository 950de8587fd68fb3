"""The official files, read in place from $PLHIV_DATA."""

import os
from pathlib import Path

import pandas as pd
from python_calamine import CalamineWorkbook

STATES = ("NSW", "VIC", "QLD", "SA", "WA", "TAS", "NT", "ACT")  # in the order of their regions' codes
_OTHER_TERRITORIES = 901


def path(name: str) -> Path:
    if "PLHIV_DATA" not in os.environ:
        raise SystemExit("Set PLHIV_DATA to the folder of official files that docs/australia.md lists.")
    return Path(os.environ["PLHIV_DATA"], "australia", name)


def read(name: str) -> pd.DataFrame:
    """A CSV file, without Other Territories and with states in capitals."""
    table = pd.read_csv(path(name))
    if "code" in table:
        return table[table["code"] != _OTHER_TERRITORIES].assign(state=lambda t: t["code"].map(state_of))
    return table.assign(state=table["state"].str.upper()) if "state" in table else table


def state_of(code: int) -> str:
    return STATES[code // 100 - 1]


def sa4_shares_of_sla() -> pd.DataFrame:
    """[2006 Statistical Local Area, SA4]; each row adds up to 1."""
    sheet = CalamineWorkbook.from_path(path("geography/CG_SLA_2006_SA4_2016.xlsx")).get_sheet_by_name(
        "Table 3", load_merged_cells=False
    )
    rows = [
        (int(str(r[0])[:9]), int(str(r[2])[:3]), r[4]) for r in sheet.to_python() if str(r[0])[:9].isdigit()
    ]
    shares = pd.DataFrame(rows, columns=["sla", "sa4", "ratio"]).pivot_table(
        "ratio", "sla", "sa4", fill_value=0
    )
    shares = shares.drop(columns=_OTHER_TERRITORIES).loc[lambda table: table.sum(axis=1) > 0]
    return shares.div(shares.sum(axis=1), axis=0)
