"""The settings to fit. Each is handled as a score, which its prior makes standard normal."""

import numpy as np
from scipy.special import ndtr

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.inputs.uncertainty import Cell, CellFinder

MOST_SETTINGS = 60
_SCORES = np.linspace(-7, 7, 2801)
_EXAMPLE = '{ dist = "uniform", low = 0.5, high = 2 }'


class Priors:
    def __init__(self, inputs: Inputs) -> None:
        self._uncertainty, self.cells = inputs.uncertainty, _cells_to_fit(inputs)
        self.names = [inputs.uncertainty.names[cell] for cell in self.cells]
        # Results follow a multiplier more simply on its logarithm, unless it can come near zero.
        low, middle = self.values(np.array([[-3.0], [0.0]]))
        values = self.values(_SCORES[:, None]).T
        features = [
            np.log(of_setting.clip(lowest / 100)) if lowest > median / 100 > 0 else of_setting
            for of_setting, lowest, median in zip(values, low, middle, strict=True)
        ]
        spreads = [np.ptp(np.interp([-1, 1], _SCORES, of_setting)) / 2 for of_setting in features]
        self._features = [
            of_setting / (spread or 1) for of_setting, spread in zip(features, spreads, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.cells)

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Return the settings' values by [draw, setting]. One column of scores serves every setting."""
        shares = np.broadcast_to(ndtr(scores.clip(_SCORES[0], _SCORES[-1])), (len(scores), len(self))).T
        return np.column_stack(list(map(self._uncertainty.at, self.cells, shares)))

    def features(self, scores: np.ndarray) -> np.ndarray:
        """Return what the emulator takes in place of the values, in units of the prior's spread."""
        return np.column_stack(
            [
                np.interp(of_setting, _SCORES, table)
                for of_setting, table in zip(scores.T, self._features, strict=True)
            ]
        )

    def bounds(self) -> np.ndarray:
        """Return each prior's lower and upper bound, leaving out any that is the setting's own limit too."""
        found = np.full((len(self), 2), [-np.inf, np.inf])
        for ends, cell in zip(found, self.cells, strict=True):
            if hasattr(distribution := self._uncertainty.distributions[cell], "support"):
                ends[:] = distribution.support()
        return found


def _cells_to_fit(inputs: Inputs) -> list[Cell]:
    study, uncertainty, finder = inputs.study, inputs.uncertainty, CellFinder(inputs.rates)
    assert study.calibrate
    cells, faults = list[Cell](), []
    for name in study.calibrate.fit or study.uncertain.distributions:
        if of_table := [cell for cell in uncertainty.distributions if cell.setting == name.strip()]:
            cells += of_table
            continue
        try:
            found = finder.find(name)
        except InputError as error:
            faults.append(f"calibrate.fit: {error}")
            continue
        assert found
        if found[0] not in uncertainty.distributions and found[0] not in uncertainty.fixed:
            faults.append(
                f'calibrate.fit: {name} has no prior. Under [uncertain], add a line such as "{name}" = '
                f"{_EXAMPLE}."
            )
        cells.append(found[0])
    for cell in (cell for cell in cells if cell in uncertainty.fixed):
        inputs.findings.notes.append(f"{uncertainty.names[cell]} is fixed for this run, so it is not fitted.")
    cells = [cell for cell in dict.fromkeys(cells) if cell not in uncertainty.fixed]
    if not (cells or faults):
        faults.append(
            f'There is nothing to fit. Under [uncertain], add a line such as "mortality.smr_scale" = '
            f"{_EXAMPLE}, and name it in calibrate.fit."
        )
    if len(cells) > MOST_SETTINGS:
        faults.append(
            f"calibrate.fit names {len(cells):,} settings and cells, and the limit is {MOST_SETTINGS}. Fit a "
            "scale with a few wide bands in place of a large table."
        )
    if faults:
        raise InputError(*faults)
    return cells
