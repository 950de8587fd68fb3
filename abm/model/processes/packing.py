"""Many settings' values, laid end to end for the kernels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.model.processes.arrays import BY_AGE_AND_STATE, BY_ANYTHING, BY_YEAR, STEADY, TABLE
from abm.model.rate_arrays import AGE, RateArray
from abm.model.settings import Settings


class Piece(NamedTuple):
    values: np.ndarray
    strides: tuple[int, ...]
    region_of_area: np.ndarray | None
    process: str | None
    highest: float
    form: int


def over_a_year(factor: RateArray) -> RateArray:
    """By the age at a year's close: the mean of that age's value and the one before."""
    values = factor.values
    if values.shape[AGE] == 1:
        return factor
    return factor._replace(values=(values + np.concatenate([values[..., :1], values[..., :-1]], AGE)) / 2)


def piece_of(factor: RateArray) -> Piece:
    values = np.ascontiguousarray(factor.values if factor.process else factor.values[None], np.float32)
    strides = tuple(
        step // values.itemsize * (n > 1) for step, n in zip(values.strides, values.shape, strict=True)
    )
    by_state, _, *by_place_or_person, by_age = strides
    form = BY_ANYTHING if any(by_place_or_person) else BY_AGE_AND_STATE if by_state or by_age else BY_YEAR
    form = form if values.size > 1 else STEADY
    return Piece(values.ravel(), strides, factor.region_of_area, factor.process, float(values.max()), form)


class Packing:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._pieces = settings, list[Piece]()
        self._numbers: dict[str | None, int] = {
            name: n for n, name in enumerate((*settings.study.processes, None))
        }

    def add(self, name: str, *, at_an_age: bool = False) -> int:
        """A setting's table. Gives its number."""
        settings = self._settings
        return self.derive(
            name, (name,), lambda: settings[name] if at_an_age else over_a_year(settings[name])
        )

    def derive(self, key: str, sources: tuple[str, ...], make: Callable[[], RateArray]) -> int:
        piece = self._settings.once(("piece", key), sources, lambda: piece_of(make()))
        # Steady terms are summed in another order, and scenarios must not differ even by rounding.
        is_changed = not self._settings.changed.isdisjoint(sources)
        self._pieces.append(piece._replace(form=max(piece.form, BY_YEAR)) if is_changed else piece)
        return len(self._pieces) - 1

    def term(
        self, process: str | None, tables: Sequence[int], target: int = 0, reach: int = 0
    ) -> tuple[Any, ...]:
        """Of tables that were added one after another, one for each state."""
        pieces = [self._pieces[number] for number in tables]
        form, highest = max(piece.form for piece in pieces), max(piece.highest for piece in pieces)
        return self._numbers[process], tables[0], len(tables), form, target, highest, reach

    def arrays(self) -> dict[str, np.ndarray]:
        nowhere = np.zeros(self._settings.inputs.geography.n_areas, np.int32)
        levels, tables, start = {nowhere.tobytes(): 0}, [], 0
        for piece in self._pieces:
            regions = nowhere if piece.region_of_area is None else piece.region_of_area.astype(np.int32)
            level = 0 if regions is nowhere else levels.setdefault(regions.tobytes(), len(levels))
            tables.append(
                (start, *piece.strides, level, self._numbers[piece.process], piece.form, piece.highest)
            )
            start += len(piece.values)
        return {
            "values": np.concatenate([np.zeros(0, np.float32), *(piece.values for piece in self._pieces)]),
            "tables": np.array(tables, TABLE),
            "regions": np.array([np.frombuffer(level, np.int32) for level in levels]),
        }
