"""Read [history], and settle which of its years come before the forecast and what it stands in for."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.faults import year_span
from abm.forecasting.trends import YEARS_IN_TREND
from abm.inputs.geography import Geography
from abm.inputs.history import ObservedCounts, ObservedHistory, read_history, schema_of_history
from abm.inputs.history_checks import faults_in_history, warnings_about_history
from abm.inputs.partial_regions import MOST_ELSEWHERE
from abm.inputs.people.measure import DEATHS, LIVING
from abm.inputs.people.registry import Registry
from abm.inputs.people_loader import PeopleLoader
from abm.inputs.rate_grid import N_AGES, Grid
from abm.inputs.rates import RateTable
from abm.study.schema import Mortality, Prevalent, Study
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet

# Assumed. A year's death rates stray from their line, and their trend may go on or turn.
_SD_OF_DEATH_RATES, _SD_OF_THEIR_TREND = 0.03, 0.025


class HistoryLoader(PeopleLoader):
    """Reads [history]. `study` then has the sections that it stands in for, and `as_given` does not."""

    def __init__(self, study: Study, origin: int | None = None) -> None:
        super().__init__(study, origin)
        self.as_given = study
        self._starts_from_history = self._lacks_life_table = False

    def read_history(self, whole: Geography, kept: np.ndarray) -> ObservedHistory | None:
        """Return all of the counts. The study then has them in place of any [prevalent] that it lacks."""
        if not (section := self.study.history):
            return None
        living, deaths = (self._counts(measure, whole, kept) for measure in (LIVING, DEATHS))
        if living and not self.study.prevalent and self.study.run.years[0] - 1 in living.years:
            prevalent = Prevalent(file=section.living[0], margins=section.living[1:])
            self.study, self._starts_from_history = (
                self.study.model_copy(update={"prevalent": prevalent}),
                True,
            )
        elif living and not self.study.prevalent and (last := living.years[-1]) < self.study.run.years[0]:
            self.findings.faults.append(
                f"history.living ends in {last}, and run.years begins in {self.study.run.years[0]}. Begin it "
                f"in {last + 1}, so that the study starts from that count."
            )
        if section.deaths and not self.study.mortality:
            self._require_deaths(bool(living and deaths))
            mortality = Mortality(life_table=0.0)
            self.study, self._lacks_life_table = self.study.model_copy(update={"mortality": mortality}), True
        if not self.study.mortality:
            self.findings.warnings.append(
                "Nobody dies in this study. Add history.deaths, or a section [mortality]."
            )
        if living and deaths:
            deaths = deaths.no_finer_than(living.level, whole.part(kept).total)
        return ObservedHistory(living, deaths, section.breaks) if living else None

    def _require_deaths(self, has_deaths: bool) -> None:
        if not (has_deaths or self.findings.faults):
            self.findings.faults.append(
                "history.deaths has no counts that death rates could be fitted to. Give them, and those of "
                "history.living, for the study area's own regions and for years that its diagnoses cover; "
                "or add a section [mortality]."
            )

    def _counts(self, measure: str, whole: Geography, kept: np.ndarray) -> ObservedCounts | None:
        schema = schema_of_history(self.study, whole, measure)
        sheets = self._opened(f"history.{measure}", schema)
        if not sheets or None in sheets:
            return None
        return self.attempt(read_history, sheets, schema, measure, whole, kept, self.origin or np.inf)

    def sheets_of_people(self, section: str, schema: TableSchema, whole: Geography) -> list[Sheet | None]:
        if not (section == "prevalent" and self._starts_from_history):
            return super().sheets_of_people(section, schema, whole)
        readings = dict(self.reader.readings)
        sheets = self._opened("history.living", schema_of_history(self.study, whole, LIVING))
        self.reader.readings = readings
        main, headings = sheets[0], {name for sheet in filter(None, sheets) for name in sheet.headings}
        if main and not headings & {"age", "age_group", "age_from"}:
            self.findings.faults.append(
                f"{main.source}: has no ages, so the projection cannot start from it. Give it age groups, or "
                "name a table of those people by age in [prevalent]."
            )
            return [None]
        if main and all(map(_lacks_sex, filter(None, sheets))):
            main.put("sex", [""] * len(main))
            main.warn_of_table(
                "has no sexes, so they are imputed from the earliest diagnoses. To give them, name a table "
                "by sex after this one in history.living."
            )
        return sheets

    @property
    def _starts_with_forecast(self) -> bool:
        return (
            bool(self.study.prevalent)
            and (self.study.diagnoses.deaths_known_until or 0) < self.study.run.years[0]
        )

    def first_forecast_year(self, observed: ObservedHistory | None, last_known_year: int) -> int:
        """Return the first year whose count of people living nothing has observed."""
        first, known_until = self.study.run.years[0], self.study.diagnoses.deaths_known_until or 0
        if self.origin:
            return self.origin + 1
        if self._starts_with_forecast:
            return first
        counted = observed.living.between(first, last_known_year).years if observed else ()
        return min(max(max(counted, default=last_known_year), known_until), last_known_year) + 1

    def of_the_registry(
        self, history: ObservedHistory | None, registry: Registry, last_known_year: int
    ) -> ObservedHistory | None:
        """Return the part of the history that is of the registry's own people, and of its years."""
        if not history:
            return None
        warnings, (first, last) = self.findings.warnings, history.living.years[[0, -1]]
        if history.living.level.name == "total" and registry.elsewhere.mean() > MOST_ELSEWHERE:
            warnings.append(
                "history.living has no regions, and the registry reaches beyond regions.only, so the history "
                "is taken to be of the whole and is not used. If it is the study area's own, give its files "
                'an option such as constants = { state = "North" }.'
            )
            return None
        self.findings.faults += faults_in_history(history, registry)
        earliest = int(registry.entry[~registry.prevalent].min(initial=last_known_year)) - 1
        if not self._starts_with_forecast:
            earliest = max(earliest, self.study.run.years[0] - 1)
        if first < earliest or last > last_known_year:
            warnings.append(
                f"[history] is used only from {earliest} to {last_known_year}, since the study has no "
                "diagnoses for its other years."
            )
        history = history.between(earliest, last_known_year)
        return history if len(history.living.years) else None

    def before_the_forecast(
        self, observed: ObservedHistory | None, first_forecast_year: int
    ) -> ObservedHistory | None:
        """Return the part of the history that the forecast can be fitted to."""
        if not observed:
            return None
        warnings, (first, last) = self.findings.warnings, observed.living.years[[0, -1]]
        history = observed.between(-np.inf, min(first_forecast_year - 1, self.study.run.years[1]))
        if last >= first_forecast_year:
            warnings.append(
                f"[history] is not used for {year_span(max(first, first_forecast_year), last)}, since the "
                f"forecast begins in {first_forecast_year}. To use it all, start run.years in {last + 1}."
            )
        if not len(history.living.years):
            return None
        warnings += warnings_about_history(history)
        return history

    def assumed_life_table(self, history: ObservedHistory | None) -> dict[str, RateTable]:
        """Return a life table by its setting, if the study leaves death rates wholly to its history."""
        if not self._lacks_life_table:
            return {}
        self._require_deaths(bool(history and history.deaths))
        self.findings.notes.append(
            "The study has no life table, so within each age group death rates are assumed to double about "
            "every eight years. To use your own, add mortality.life_table."
        )
        ages = np.arange(N_AGES)
        grid = Grid(ages.reshape(1, 1, 1, 1, -1), np.zeros(1, np.int64), ages)
        chances = -np.expm1(-0.0008 - 0.00004 * np.exp(0.088 * ages))  # Makeham's law
        return {"mortality.life_table": RateTable(chances, (grid,), pd.DataFrame({"age": ages.astype(str)}))}


def _lacks_sex(sheet: Sheet) -> bool:
    return "sex" not in sheet or set(sheet.peek("sex").texts) == {"all"}


def uncertain_death_rates(study: Study, history: ObservedHistory | None) -> dict[str, Any]:
    """Return by setting how unsure death rates are that are fitted to a history, unless the study says."""
    if not (history and history.deaths and study.mortality):
        return {}
    future, deaths = study.mortality.future, history.deaths.people[-YEARS_IN_TREND:].sum()
    sd = np.sqrt(_SD_OF_DEATH_RATES**2 + 2 / (deaths + 2))  # a line's end is less sure than its middle
    trend = {"mortality.future.trend": stats.norm(future.trend, _SD_OF_THEIR_TREND)}
    return trend | ({"mortality.future.scale": stats.lognorm(sd, scale=future.scale)} if future.scale else {})
