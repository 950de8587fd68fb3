"""A study's own stages as indicators, and as the rows of estimates.csv."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from abm.indicators import Headcount, Indicator, proportion
from abm.jobs.cascade.arithmetic import AGE, OPPOSITE, SEX, VALUE, YEAR, BoundedFigures, side_by_side
from abm.jobs.cascade.own.tables import is_a_place
from abm.report.settings_in_words import capitalised, spaced
from abm.study.cascade import Cascade, sources_of
from abm.study.formulas import factors_of, terms_of_sum
from abm.tables.ages import age_range
from abm.tables.values import ALL

SHARE = "{}:share"  # a stage's share of the one that it is part of
KEYS = {"level": "total", "region": ALL, "group": ALL, SEX: ALL, AGE: ALL}  # with their values for everyone


def indicators_of_stages(cascade: Cascade) -> Iterator[Indicator]:
    stages = cascade.reported_stages
    labels = {name: stage.label or capitalised(spaced(name)) for name, stage in stages.items()}
    for name, stage in stages.items():
        # A hidden count must not be given away by the other terms of a sum.
        terms = terms_of_sum(stage.formulas.get("formula", 0.0))
        named = tuple((term, sign) for term, sign in terms if isinstance(term, str) and term in stages)
        derivation = Headcount(terms=named if len(named) == len(terms) else ())
        # Nor by a stage that only multiplies it by shares.
        factors = factors_of(stage.formulas.get("formula", 0.0))
        people = [one for one in factors if not (isinstance(one, float) or one in cascade.shares)]
        source = str(people[0]) if len(people) == 1 and people[0] in stages else ""
        yield Indicator(
            name, labels[name], people=source, derivation=derivation, is_flow=stage.kind == "flow"
        )
    for name, stage in stages.items():
        if whole := stage.part_of:
            yield proportion(SHARE.format(name), whole, f"{labels[name]}, as a share of “{labels[whole]}”")


def estimates_of(cascade: Cascade, found: Mapping[str, BoundedFigures], years: range) -> pd.DataFrame:
    """Return each stage and its share of the one that it is part of, for everyone and by each column."""
    stages, tables = cascade.reported_stages, []
    for name in stages:
        tables += [_rows(name, found[name].summed_to(columns)) for columns in _margins(found[name])]
    for name, stage in stages.items():
        if stage.part_of:
            part, whole = side_by_side(found[name], found[stage.part_of])
            moves_with_it = stage.part_of in sources_of(name, cascade.stages)
            for columns in _margins(part):
                share = _share(part.summed_to(columns), whole.summed_to(columns), moves_with_it)
                tables.append(_rows(SHARE.format(name), share))
    rows = pd.concat(tables, ignore_index=True)
    return rows[rows[YEAR].isin(years) & rows["value"].notna()].reset_index(drop=True)


def _margins(figures: BoundedFigures) -> Iterator[list[str]]:
    """Yield each set of columns to give figures by: any of one level of regions, one group, sex and age."""
    others = [column for column in figures.labels if column not in (YEAR, SEX, AGE)]
    kinds = (
        [column for column in others if is_a_place(column)],
        [column for column in others if not is_a_place(column)],
        *([column] * (column in figures.labels) for column in (SEX, AGE)),
    )
    for chosen in product(*(["", *columns] for columns in kinds)):
        yield [YEAR, *filter(None, chosen)]


def _share(part: BoundedFigures, whole: BoundedFigures, moves_with_it: bool) -> BoundedFigures:
    """Return a part over its whole. One that is worked out from the whole is high when that is."""
    wholes = whole.values if moves_with_it else whole.values[OPPOSITE]
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = part.values / wholes
    shares[VALUE] = np.where(np.isinf(shares[VALUE]), np.nan, shares[VALUE])
    return replace(part, values=np.minimum(shares, np.fmax(shares[VALUE], 1)))


def _rows(indicator: str, figures: BoundedFigures) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(list(figures.labels.values()), names=list(figures.labels)).to_frame(
        False
    )
    rows = pd.DataFrame({"indicator": indicator, YEAR: cells[YEAR]} | KEYS)
    for column in cells.columns.drop(YEAR):
        if column in (SEX, AGE):
            rows[column] = cells[column].map(_in_words) if column == AGE else cells[column]
        elif is_a_place(column):
            rows["level"], rows["region"] = column, cells[column]
        else:
            rows["group"] = f"{column}=" + cells[column]
    values = figures.values.reshape(3, -1).round(6) + 0.0
    return rows.assign(value=values[VALUE], lower=np.fmin.reduce(values), upper=np.fmax.reduce(values))


def _in_words(band: str) -> str:
    """Return an age group in a form that a spreadsheet will not take for a date."""
    is_one_year = band[0].isdigit() and len(set(age_range(band))) == 1
    return band.partition("-")[0] if is_one_year else band.replace("-", " to ")
