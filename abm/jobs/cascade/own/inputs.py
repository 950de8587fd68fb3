"""The counts and shares that a study's own stages are worked out from."""

from dataclasses import dataclass, replace

import numpy as np

from abm.faults import InputError, listing, year_span
from abm.inputs.people_loader import PeopleLoader
from abm.jobs.cascade.arithmetic import VALUE, YEAR, BoundedFigures
from abm.jobs.cascade.own.chlamydia_counts import ChlamydiaCounts, chlamydia_counts
from abm.jobs.cascade.own.tables import read_counts, read_shares, schema_of
from abm.study.cascade import Cascade, with_bounds
from abm.study.section import Table
from abm.tables.values import ALL, heading


@dataclass(frozen=True)
class StageInputs:
    figures: dict[str, BoundedFigures]  # the counts and the shares, by name
    chlamydia: ChlamydiaCounts | None
    years: range  # to work the stages out for
    reported_years: range


def load_stage_inputs(loader: PeopleLoader, cascade: Cascade) -> StageInputs:
    """Read every table, and raise all their faults together."""
    figures = {
        name: _read(loader, cascade, section, name)
        for section in ("counts", "shares")
        for name in getattr(cascade, section)
    }
    chlamydia = _read_chlamydia(loader, cascade)
    if loader.findings.faults:
        raise loader.findings.error()
    found = {name: replace(one, name=name) for name, one in figures.items() if one}
    known = [year for name in cascade.counts for year in found[name].labels.get(YEAR, ())]
    known += [*(chlamydia.years if chlamydia else ()), *(loader.study.run.years if cascade.projected else ())]
    if not (reported := cascade.years or known):
        raise InputError(
            "No count in [cascade] has years. Add them, or set cascade.years, such as [2024, 2024]."
        )
    years = range(min([*known, *reported]), max(reported) + 1)
    for name in cascade.shares:
        found[name] = _with_blanks_from_overall_rows(_in_every_year(found[name], years, loader))
    for name, table in cascade.counts.items():
        if isinstance(table, Table) and YEAR in table.interpolate and YEAR in found[name].labels:
            found[name] = _interpolated(found[name], years, outside=np.nan)
    _warn_of_what_is_unused(loader, cascade)
    return StageInputs(found, chlamydia, years, range(min(reported), years.stop))


def _read(loader: PeopleLoader, cascade: Cascade, section: str, name: str) -> BoundedFigures | None:
    given, is_count = getattr(cascade, section)[name], section == "counts"
    if isinstance(given, Table):
        setting, by = f"cascade.{section}.{name}", list(map(heading, cascade.by))
        schema = schema_of(name, by, is_count=is_count)
        if is_count:
            return loader.read(setting, schema, read_counts, schema, cascade.ages)
        return loader.read(setting, schema, read_shares, schema)
    bounded = np.array(with_bounds(given))
    if not is_count and (value := bounded[VALUE]) > 1:
        loader.findings.warnings.append(
            f"cascade.shares.{name} = {value:g} is over 1, and is taken as a multiple. If it is a per cent, "
            f"write {value / 100:g}."
        )
    return BoundedFigures(bounded, "count" if is_count else "share")


def _read_chlamydia(loader: PeopleLoader, cascade: Cascade) -> ChlamydiaCounts | None:
    if not cascade.chlamydia:
        return None
    tables = []
    for key in ("notifications", "tests", "population"):
        schema = schema_of(key, list(map(heading, cascade.by)), is_count=True)
        tables.append(loader.read(f"cascade.chlamydia.{key}", schema, read_counts, schema, None))
    return loader.attempt(chlamydia_counts, *tables, cascade.ages, loader.findings) if all(tables) else None


def _in_every_year(share: BoundedFigures, years: range, loader: PeopleLoader) -> BoundedFigures:
    if YEAR not in share.labels:
        return share
    is_blank = np.isnan(share.values[VALUE]).reshape(len(share.labels[YEAR]), -1)
    is_gap = is_blank & ~is_blank.all(axis=0) & ~is_blank.all(axis=1, keepdims=True)
    if gaps := [year for year, cells in zip(share.labels[YEAR], is_gap, strict=True) if cells.any()]:
        loader.findings.warnings.append(
            f"cascade.shares.{share.name} has no value in {listing(gaps)} for some groups, which take theirs "
            "from their nearest years. Check for blanks, and that each group is spelt alike in every year."
        )
    first, last = share.labels[YEAR][0], share.labels[YEAR][-1]
    if years[0] < first or last < years[-1]:
        loader.findings.notes.append(
            f"cascade.shares.{share.name} is given for {year_span(first, last)}. Other years take the "
            "nearest."
        )
    return _interpolated(share, years, outside=None)


def _interpolated(figures: BoundedFigures, years: range, outside: float | None) -> BoundedFigures:
    """Return figures with the years between their rows filled in. Others are `outside`, or the nearest."""
    given, wanted = np.array(figures.labels[YEAR]), (years.start - 1, *years)

    def of_cell(by_year: np.ndarray) -> np.ndarray:
        if not (is_known := ~np.isnan(by_year)).any():
            return np.full(len(wanted), np.nan)
        return np.interp(wanted, given[is_known], by_year[is_known], outside, outside)

    values = np.apply_along_axis(of_cell, figures.axis(YEAR), figures.values)
    return replace(figures, values=values, labels=figures.labels | {YEAR: wanted})


def _with_blanks_from_overall_rows(share: BoundedFigures) -> BoundedFigures:
    """Return a share in which a cell that has no row takes that of a total, where there is one."""
    values = share.values
    for column in (column for column, labels in share.labels.items() if ALL in labels):
        of_all = values.take([share.labels[column].index(ALL)], share.axis(column))
        values = np.where(np.isnan(values[VALUE]), of_all, values)
    return replace(share, values=values)


def _warn_of_what_is_unused(loader: PeopleLoader, cascade: Cascade) -> None:
    warnings, study = loader.findings.warnings, loader.study
    used = {*cascade.stages, *(name for stage in cascade.stages.values() for name in stage.uses())}
    if unused := [name for name in cascade.input_names if name not in used]:
        warnings.append(f"No stage of the cascade uses {listing(unused)}. Check its formulas.")
    if of_hiv := cascade.model_dump(exclude_defaults=True, include=set(Cascade.keys_of_hiv())):
        warnings.append(
            f"With cascade.stages, these keys of [cascade] are not used: {listing(of_hiv, 15)}. A formula "
            "takes its inputs from cascade.counts and cascade.shares."
        )
    if study.regions and study.regions.only and any(isinstance(x, Table) for x in cascade.counts.values()):
        warnings.append(
            "regions.only does not choose the rows of cascade.counts. Do that with each file's option "
            "`where`."
        )
