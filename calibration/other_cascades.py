"""The cascades of hepatitis C, hepatitis B and chlamydia beside the published figures.

Run it with `python -m calibration.other_cascades`, and PLHIV_DATA set. It takes about five minutes.
"""

import tempfile
from pathlib import Path

import pandas as pd

import abm
from calibration.australia import official

_HERE = Path(__file__).parent
_SHARE_WITH_CIRRHOSIS = 0.0809  # at the start


def _published(infection: str, series: str, indicator: str) -> pd.Series:
    rows = official.read("other-cascades/published.csv").set_index(["infection", "series", "indicator"])
    return rows.sort_index().loc[[(infection, series, indicator)]].groupby("year")["value"].first()


def _beside(title: str, ours: pd.Series, published: pd.Series) -> None:
    for year in published.index.intersection(ours.index):
        miss = ours[year] / published[year] - 1
        print(f"{title}, {year}: published {published[year]:,.0f}; ours {ours[year]:,.0f} ({miss:+.1%})")


def _by_year(found: abm.Results | abm.Estimates, indicator: str, **keys: str) -> pd.Series:
    rows = found.select(indicator, **keys).set_index("year")
    return rows["value" if "value" in rows else "median"]


def hepatitis_c() -> None:
    """Run each round of estimates from its own figure for 2015. Nothing else is changed or fitted again."""
    for series in "ABC":
        living = _published("hepatitis_c", series, "living")
        with tempfile.TemporaryDirectory() as folder:
            (start := Path(folder, "start.csv")).write_text(f"sex,age,count\nmale,40,{living[2015]:.0f}\n")
            settings = {"prevalent.file": start, "scenarios": False, "run.years": [2016, 2023]}
            found = abm.run(abm.load_study("hepatitis-c", settings))
        _beside(f"Hepatitis C, round {series}", _by_year(found, "infected"), living)
    _beside("Liver deaths", _by_year(found, "liver:deaths"), _published("hepatitis_c", "C", "liver_deaths"))
    severe = _published("hepatitis_c", "C", "living_with_cirrhosis_or_worse")
    _beside("With cirrhosis", _by_year(found, "with_cirrhosis"), severe)
    rise = _by_year(found, "liver:cirrhosis")[2023] / (_SHARE_WITH_CIRRHOSIS * living[2015]) - 1
    print(f"Rise in compensated cirrhosis, with the cured, 2015 to 2023: {rise:.0%}")
    diagnosed = _by_year(abm.cascade("hepatitis-c"), "diagnosed")
    _beside("Diagnosed", diagnosed, _published("hepatitis_c", "C", "diagnosed"))


def hepatitis_b() -> None:
    found = abm.cascade(_HERE / "australia-hepatitis-b.toml")
    for series in ("census", "model", "revised"):
        living = _published("hepatitis_b", series, "living")
        _beside(f"Hepatitis B, {series}", _by_year(found, "living"), living)
        diagnosed = (living * _published("hepatitis_b", series, "share_diagnosed")).dropna()
        _beside(f"Diagnosed, {series}", _by_year(found, "diagnosed"), diagnosed)
    _beside("Diagnosed", _by_year(found, "diagnosed"), _published("hepatitis_b", "revised", "diagnosed"))


def chlamydia() -> None:
    found = abm.cascade(_HERE / "australia-chlamydia.toml")
    intervals = official.read("other-cascades/chlamydia/chlamincidence2021.csv").set_index("year")
    for sex in ("female", "male"):
        ours, published = (
            _by_year(found, "infections", sex=sex),
            intervals.filter(regex=f"^{sex}").mean(axis=1),
        )
        _beside(f"Chlamydia, {sex}", ours[[2001, 2005, 2010, 2016, 2019, 2021]], published)
        misses = abs(ours / published - 1)
        print(f"Mean miss {misses.mean():.1%}, and {misses.max():.0%} at worst")
    print(
        found.select(
            ["infections", "notified", "treated", "retested"], year=[2016, 2017], sex=None
        ).to_string()
    )


if __name__ == "__main__":
    hepatitis_b()
    chlamydia()
    hepatitis_c()
