"""How much of each service a region can give in a year."""

from dataclasses import dataclass, replace

import numpy as np

from abm.faults import listing
from abm.inputs.attributes import Attributes
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.rate_grid import Coverage
from abm.inputs.rates import RateTable, read_rate, schema_of_rates
from abm.study.indicators import CLINICIANS
from abm.study.section import YEAR_AND_REGION, Quantity
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals
from abm.tables.unpivot import stacked
from abm.tables.values import heading

CAPACITY = Quantity("capacity", by=YEAR_AND_REGION)


@dataclass(frozen=True)
class Capacity:
    setting: str  # the name of its table among the rates
    table: RateTable
    level: Level
    is_known: np.ndarray  # by region of that level


def schema_of_capacity(services: list[str], geography: Geography) -> TableSchema:
    schema = schema_of_rates(CAPACITY, geography, Attributes({}, {}))
    return replace(
        schema,
        columns={**schema.columns, "service": ("indicator|servicename",)},
        levels=(*schema.levels, *map(heading, services)),
        figures={**schema.figures, **dict.fromkeys(map(heading, services), "amount")},
    )


def read_capacity(
    sheet: Sheet,
    setting: str,
    services: list[str],
    geography: Geography,
    coverage: Coverage,
    baseline: dict[str, Capacity] | None,
) -> dict[str, Capacity]:
    """Return each service's capacity, from a column `service` or a column for each service.

    A scenario's table amends the `baseline`.
    """
    if own_columns := [heading(name) for name in services if heading(name) in sheet]:
        sheet = stacked(sheet, own_columns, "service", CAPACITY.column)
        sheet = sheet.take(sheet.filled(CAPACITY.column)) if CAPACITY.column in sheet else sheet
    levels = name_place_columns(sheet, geography)
    sheet = without_totals(sheet, [level.name for level in levels])
    level = max(levels, key=lambda level: len(level.regions), default=geography.total)
    for coarser in (other for other in levels if other is not level):
        sheet.remove(coarser.name)
    codes = {name: code for code, name in enumerate(services)}
    parser = values.choice(
        "a service of the study",
        codes,
        {n: s.replace("_", " ") for s, n in codes.items() if s.isidentifier()},
    )
    if len(services) > 1 and "service" not in sheet:
        advice = "" if CLINICIANS in services else f" For {CLINICIANS}, give demand.hours_per_clinician."
        sheet.fault_in_heading(
            f"does not say which service it is for. Head its figures with one of {listing(services)}, or "
            f"add a column 'service'.{advice}"
        )
    service = sheet.parse("service", parser, required=True, blank=0)
    found = {}
    for code in () if sheet.faulty else np.unique(service):
        name = services[code]
        of_service, is_known = _with_every_region(sheet.take(service == code), level)
        if baseline is None and is_known.any() and not is_known.all():
            lacking = listing(np.array(level.regions, object)[~is_known])
            sheet.findings.warnings.append(
                f"{sheet.source}: no capacity for {name} in {lacking}, so no shortfall is counted there. "
                "If they have none, add rows of 0."
            )
        if baseline is not None and not _is_within(baseline.get(name), level, is_known):
            sheet.findings.faults.append(
                f"{sheet.source}: has a capacity for {name} in regions where demand.capacity has none. "
                "List the same regions there, with 0 if need be."
            )
        if table := read_rate(of_service, setting, CAPACITY, geography, coverage, Attributes({}, {})):
            found[name] = Capacity(f"{setting}.{name}", table, level, is_known)
    return found


def _is_within(baseline: Capacity | None, level: Level, is_known: np.ndarray) -> bool:
    return bool(baseline and baseline.level.name == level.name and baseline.is_known[is_known].all())


def _with_every_region(sheet: Sheet, level: Level) -> tuple[Sheet, np.ndarray]:
    """Return the table with rows for every region, and which regions it listed.

    An unlisted region borrows another's rows, so that the table is whole, but is never compared.
    """
    if level.name not in sheet:
        return sheet, np.ones(1, bool)
    region = level.of_rows(sheet, level.name)
    is_known = np.isin(range(len(level.regions)), region)
    if is_known.all() or not is_known.any():
        return sheet, is_known
    lacking, lent = np.array(level.regions, object)[~is_known], np.flatnonzero(region == region.max())
    filled = sheet.take(np.append(np.arange(len(sheet)), np.tile(lent, len(lacking))))
    filled.put(level.name, np.append(sheet.text(level.name), lacking.repeat(len(lent))))
    return filled, is_known
