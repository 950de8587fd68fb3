"""One browser tab's runs. A button and the clock that plays may call at once, so each step takes a lock."""

import io
import threading
from collections.abc import Mapping
from typing import NamedTuple

from abm.explorer import drawings
from abm.explorer.drawings import Trend
from abm.explorer.model import ExploredModel
from abm.faults import InputError
from abm.study.planning import BASELINE
from abm.study.schema import Study

LABELS = {"mortality": "Mortality ×", "migration": "Migration ×", "diagnoses": "Diagnoses ×"}  # noqa: RUF001
_EARLIER_RUNS_KEPT = 3


class Frame(NamedTuple):
    """What the page shows of one year."""

    heading: str
    choices: str  # with which the run began
    earlier: list[str]  # those of each earlier run that is drawn
    pictures: list[bytes]
    can_step: bool
    fault: str = ""


class Session:
    def __init__(self, study: Study) -> None:
        self._study, self._lock, self._earlier = study, threading.Lock(), list[Trend]()
        self._model, self._choices = ExploredModel(study), described({}, BASELINE)
        self.last_known_year = self._model.inputs.last_known_year
        self.frame = self._drawn()

    def step(self) -> Frame:
        with self._lock:
            if self.frame.can_step:
                try:
                    self._model.step()
                    self.frame = self._drawn()
                except InputError as error:
                    self.frame = self.frame._replace(can_step=False, fault=error.faults[0])
            return self.frame

    def reset(self, dials: Mapping[str, float], scenario: str) -> Frame:
        """Begin again with these choices. The run so far stays in the trend, to compare with."""
        with self._lock:
            try:
                model = ExploredModel(self._study, scenario=scenario, **dials)
            except InputError as error:
                self.frame = self.frame._replace(fault=error.faults[0])
                return self.frame
            if self._model.steps:
                self._earlier = [drawings.trend_of(self._model.table, self._choices), *self._earlier]
                del self._earlier[_EARLIER_RUNS_KEPT:]
            self._model, self._choices = model, described(dials, scenario)
            self.frame = self._drawn()
            return self.frame

    def _drawn(self) -> Frame:
        model, table, pictures = self._model, self._model.table, []
        table = table[table["indicator"].isin(["living", "per_100k"])]
        trend = drawings.trend(model, table, self._earlier)
        for figure in (trend, drawings.pyramid(model, table), drawings.region_map(model, table)):
            figure.savefig(file := io.BytesIO(), format="png", dpi=130)
            pictures.append(file.getvalue())
        living = len(model.agents) * model.study.run.people_per_agent
        heading = f"End of {model.year}: {living:,} {model.study.people}"
        earlier = [run.label for run in self._earlier]
        return Frame(heading, self._choices, earlier, pictures, model.year < model.study.run.years[1])


def described(dials: Mapping[str, float], scenario: str) -> str:
    """Return a run's choices in words."""
    return ", ".join(
        [scenario, *(f"{LABELS[dial].lower()} {value:g}" for dial, value in dials.items() if value != 1)]
    )
