"""Fitted incidence and knowledge of status, beside the official results in real files.

Run: `python -m calibration.incidence`. It needs $PLHIV_DATA, and takes about two minutes.
"""

import io
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import abm
from abm.aim.pjnz import Archive, Pjnz

BOTSWANA, CENTRAL, DOMINICAN = "Botswana2019.PJNZ", "demo_mwi2019_central.PJNZ", "DominicanRepublic2017.PJNZ"
NETHERLANDS, MALAWI = "Netherlands2017.PJNZ", "demo_mwi2024_v6.36.PJNZ"
YEARS = {
    BOTSWANA: [1995, 2000, 2005, 2010, 2015, 2017],
    CENTRAL: [2000, 2005, 2010, 2015],
    DOMINICAN: [2010, 2015],
}
# Adults, as the Dutch file stores them. They are from the ECDC tool.
DUTCH = {("infections", 2005): 1058, ("infections", 2010): 1046, ("living_with_hiv", 2015): 22_936}
_RANGES_IN_BOTSWANA = {"prevalence": 0.2257 - 0.2013, "incidence": 0.0092 - 0.0050}  # official widths in 2017


def official_medians(path: Path) -> pd.DataFrame:
    """Return EPP's national prevalence and incidence by year, from the first block of the .SPT member."""
    lines = Pjnz.at(path).text_of(".spt").partition("\n=")[0].splitlines()
    rows = [line.split(",")[:3] for line in lines if line[:4].isdigit()]
    table = pd.DataFrame(rows, columns=["year", "prevalence", "incidence"]).astype(float)
    return table.set_index(table.pop("year").astype(int)) / 100


def gaps_from_epp(path: Path, **settings: Any) -> pd.DataFrame:
    """Return our medians over the official ones, less 1; and for Botswana, the ratio of ranges' widths."""
    names = ["prevalence", "incidence"]
    rows = abm.incidence(abm.load_study(path, settings)).select(
        names, age_group="15 to 49", year=YEARS[path.name]
    )
    gaps = rows.pivot(index="year", columns="indicator", values="value") / official_medians(path) - 1
    gaps = gaps.dropna()[names]
    if path.name == BOTSWANA:
        last = rows[rows["year"] == 2017].set_index("indicator")
        gaps.loc["width"] = (last["upper"] - last["lower"]) / pd.Series(_RANGES_IN_BOTSWANA)
    return gaps


def gaps_in_the_netherlands(path: Path, **settings: Any) -> pd.Series:
    rows = abm.incidence(abm.load_study(path, settings)).select(age_group="15+")
    return rows.set_index(["indicator", "year"])["value"][list(DUTCH)] / pd.Series(DUTCH) - 1


def shiny90_table(path: Path, name: str, **options: Any) -> pd.DataFrame:
    archive = Archive(Pjnz.at(path).bytes_of(".shiny90"), path.name)
    raw = archive.unpacked(next(member for member in archive.members if member.filename.endswith(name)))
    return pd.read_csv(io.StringIO(raw.decode().replace("\ufeff", "")), **options)


def official_knowledge(path: Path) -> pd.DataFrame:
    """Return Shiny90's shares of adults, by year and by (indicator, sex)."""
    table = shiny90_table(path, "spectrum_output.csv", index_col="year").loc[2005:2023]
    sexes = {"male": "m", "female": "f"}
    first_95 = {("first_95", sex): table[f"aware_{s}"] / table[f"plhiv_{s}"] for sex, s in sexes.items()}
    return pd.DataFrame(first_95 | {("ever_tested", sex): table[f"evertest_{s}"] for sex, s in sexes.items()})


def gaps_from_shiny90(path: Path, **settings: Any) -> pd.Series:
    """Return the largest gap in any year from 2005 to 2023, as a proportion."""
    official = official_knowledge(path)
    rows = abm.knowledge(abm.load_study(path, settings)).select(sex=None, age_group="15+")
    ours = rows.pivot(index="year", columns=["indicator", "sex"], values="value")
    return (ours.loc[official.index, official.columns] - official).abs().max()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = Path(os.environ["PLHIV_DATA"], "incidence")
    with_table: dict[str, Any] = {"incidence.cases": files / "netherlands_cases.csv"}
    found = {name: gaps_from_epp(files / name) for name in YEARS} | {
        "The Netherlands, with deaths from the WHO": gaps_in_the_netherlands(
            files / NETHERLANDS, **with_table
        ),
        "The Netherlands, from its file alone": gaps_in_the_netherlands(files / NETHERLANDS),
        "Knowledge in Malawi": gaps_from_shiny90(files / MALAWI),
    }
    for title, gaps in found.items():
        print(f"\n{title}, per cent\n{np.round(100 * gaps, 1).to_string()}")
