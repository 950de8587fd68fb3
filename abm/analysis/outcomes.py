"""The figures that an analysis follows from run to run."""

from itertools import product
from typing import NamedTuple

from abm.analysis.trials import Measures
from abm.faults import InputError, suggest
from abm.inputs.values import ALL
from abm.model.engine import Engine
from abm.model.layout import Series
from abm.model.long_table import BASELINE, all_series

_MOST_OUTCOMES = 2000


class Outcome(NamedTuple):
    scenario: str
    indicator: str
    year: int
    level: str
    region: str

    def __str__(self) -> str:
        return f"{self.indicator}[{self.year},{self.level}={self.region}]"


class Outcomes:
    def __init__(self, engine: Engine) -> None:
        wanted, layout, faults = engine.study.sensitivity, engine.layout, list[str]()
        series = all_series(layout)
        indicators = list(dict.fromkeys(s.indicator for s in series))
        for name in set(wanted.indicators) - set(indicators):
            faults.append(
                f"sensitivity.indicators: {name!r} is not an indicator of this study. "
                f"{suggest(name, indicators)}"
            )
        for year in set(wanted.years) - set(layout.years):
            faults.append(
                f"sensitivity.years: {year} is not simulated. Keep to {layout.years[0]} to "
                f"{layout.years[-1]}."
            )
        regions = dict.fromkeys(
            number for name in wanted.regions for number in _regions(engine, name, faults)
        )
        chosen = list(
            product(
                dict.fromkeys(wanted.indicators), sorted(set(wanted.years)) or [layout.years[-1]], regions
            )
        )
        if len(chosen) > _MOST_OUTCOMES:
            faults.append(f"[sensitivity] names {len(chosen):,} outcomes. The limit is {_MOST_OUTCOMES:,}.")
        if faults:
            raise InputError(*sorted(faults))
        self.all = [
            Outcome(BASELINE, name, year, *layout.regions[region][:2]) for name, year, region in chosen
        ]
        self.measures = Measures(
            layout,
            [
                (n, year, series.index(Series(name)), region, 1)
                for n, (name, year, region) in enumerate(chosen)
            ],
        )


def _regions(engine: Engine, name: str, faults: list[str]) -> list[int]:
    """A level's regions; or one region, of the first level that has it unless written `level=region`."""
    reported = [
        (number, region) for number, region in enumerate(engine.layout.regions) if region.group == ALL
    ]
    if of_level := [number for number, region in reported if name.casefold() == region.level]:
        return of_level
    prefix, _, bare = name.rpartition("=")
    for level in engine.inputs.reported:
        if prefix.casefold() in ("", level.name) and (found := level.find(bare)) is not None:
            return [[number for number, region in reported if region.level == level.name][found]]
    known = (text for _, region in reported for text in region[:3])
    faults.append(f"sensitivity.regions: {name!r} is not a reported region or level. {suggest(name, known)}")
    return []
