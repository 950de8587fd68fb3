"""Which figures have their replicates stored, as run.keep asks."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm.faults import InputError, suggest
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.results.draws import KeptDraws
from abm.study import indicators as names

_USUAL = ("living", "deaths", "diagnoses", names.INFECTIONS)  # by region, when the study names none
_MOST_BY_DEFAULT, _MOST_ASKED_FOR = 10_000_000, 100_000_000  # values, of which a count takes 4 bytes


class KeptFigures:
    """The replicates of some figures, by [replicate, scenario, figure]: the counts, and then the others.

    A figure is a year, a series and a region. The most useful are taken first, for as long as there is room.
    """

    def __init__(self, engine: Engine, first_year: int) -> None:
        """`first_year` is the first that is reported, numbered from the study's first."""
        self._engine, self._first_year, layout, run = engine, first_year, engine.layout, engine.study.run
        self._series = [*layout.series, *map(Series, layout.ratios)]
        shape = engine.n_years - first_year, len(self._series), len(layout.regions)
        room = (
            (_MOST_BY_DEFAULT if run.keep is None else _MOST_ASKED_FOR)
            / run.replicates
            / len(engine.scenarios)
        )
        is_kept = np.zeros(shape, bool)
        for is_needed, more in self._in_order_of_use():
            if (both := is_kept | more).sum() <= room:
                is_kept = both
            elif is_needed:
                raise InputError(
                    f"run.keep would store over {_MOST_ASKED_FOR:,} values. Name fewer indicators there, or "
                    "have fewer levels in regions.report, years, scenarios or replicates."
                )
        self._is_kept = np.split(is_kept, [len(layout.series)], axis=1)
        self._cells = list(map(np.flatnonzero, self._is_kept))
        self._values: list[np.ndarray] = []

    def _in_order_of_use(self) -> Iterator[tuple[bool, np.ndarray]]:
        """Yield whether the study asks for some figures, and which they are by [year, series, region]."""
        layout, wanted = self._engine.layout, self._engine.study.run.keep
        known = [
            name
            for name in dict.fromkeys(s.indicator for s in self._series)
            if name not in layout.not_in_results
        ]
        for name in set(wanted or ()) - set(known):
            advice = "Keep `living`, and divide." if name == names.PER_100K else suggest(name, known)
            raise InputError(f"run.keep names {name!r}, which is not an indicator that can be kept. {advice}")

        def series_of(indicators: list[str], is_split: bool) -> np.ndarray:
            found = [
                s.indicator in indicators and (s != Series(s.indicator)) == is_split for s in self._series
            ]
            return np.array(found)[:, None]

        is_asked, levels = wanted is not None, pd.Series([region.level for region in layout.regions])
        named = list(wanted) if wanted is not None else [*_USUAL, *names.OLDER]
        years = np.array(layout.years[self._first_year :])[:, None, None]
        places = [
            (levels == level).to_numpy() for level in levels.value_counts().sort_values(kind="stable").index
        ]
        yield is_asked, series_of(named, False) & places[0]
        for is_recent in (True, False):  # the whole area's detail comes before the regions' past
            is_in_years = (years >= self._engine.inputs.last_known_year) == is_recent
            for place, name in ((place, name) for place in places[1:] for name in named):
                yield is_asked, series_of([name], False) & place & is_in_years
            yield False, series_of(named if is_asked else known, False) & places[0]
            yield False, series_of(named, True) & places[0] & is_in_years
        for place in places[1:]:
            yield False, series_of(named, True) & place

    @property
    def n_bytes(self) -> int:
        return (
            self._engine.study.run.replicates
            * len(self._engine.scenarios)
            * (4 * len(self._cells[0]) + 8 * len(self._cells[1]))
        )

    def add(self, replicates: range, counts: np.ndarray, ratios: np.ndarray) -> None:
        """Keep a block's figures, which are by [scenario, replicate, year, cell]."""
        shape = self._engine.study.run.replicates, len(counts)
        self._values = self._values or [
            np.zeros((*shape, len(cells)), x.dtype)
            for cells, x in zip(self._cells, (counts, ratios), strict=True)
        ]
        for values, cells, block in zip(self._values, self._cells, (counts, ratios), strict=True):
            values[replicates.start : replicates.stop] = (
                block.reshape(*block.shape[:2], -1).take(cells, -1).swapaxes(0, 1)
            )

    def state(self) -> dict[str, np.ndarray]:
        return dict(zip(("kept_counts", "kept_ratios"), self._values, strict=True))

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._values = [state["kept_counts"], state["kept_ratios"]]

    @property
    def has_any(self) -> bool:
        return any(map(len, self._cells))

    def draws(self) -> KeptDraws:
        layout, scenarios, keys = self._engine.layout, self._engine.scenarios, []
        series, regions = pd.DataFrame(self._series), pd.DataFrame(layout.regions).drop(columns="region_name")
        for is_kept, offset in zip(self._is_kept, (0, len(layout.series)), strict=True):
            year, number, region = np.nonzero(is_kept)
            own = pd.concat(
                [
                    series.iloc[number + offset].reset_index(drop=True),
                    regions.iloc[region].reset_index(drop=True),
                ],
                axis=1,
            )
            keys += [
                own.assign(scenario=name, year=year + layout.years[self._first_year]) for name in scenarios
            ]
        return KeptDraws(
            pd.concat(keys, ignore_index=True), [values.reshape(len(values), -1).T for values in self._values]
        )
