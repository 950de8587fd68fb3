"""The rules for sharing a projection's further tables. Its main table follows its indicators."""

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.indicators import Amount
from abm.jobs.projection.economics import economic_tables
from abm.jobs.projection.rows import first_priced_year
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.differences import Differences
from abm.results.disclosure.figures import CENTRAL
from abm.results.disclosure.rounding import three_figures
from abm.results.disclosure.rules import Disclosure
from abm.study import indicators as names
from abm.study.planning import BASELINE

BLANKS = {"no_birth": "No birth", "no_sex": "No sex", "no_area": "No area", "no_cd4": "No CD4 count"}
_PERIOD_YEARS = 5


def differences(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    return Differences(table, disclosure.figures).shown()


def quality(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the records and their blanks by period. The periods are fixed, so as to date no diagnosis."""
    starts, last = table["year"] // _PERIOD_YEARS * _PERIOD_YEARS, table["year"].max()
    sums = table.groupby(starts).sum().reindex(range(starts.min(), last + 1, _PERIOD_YEARS), fill_value=0)
    years = {"year_from": sums.index, "year": np.minimum(sums.index + _PERIOD_YEARS - 1, last)}
    return pd.DataFrame(
        years | {name: disclosure.rounding.counts(sums[name]) for name in ("people", *BLANKS)}
    )


def mortality_forms(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return the forms' rounded means; or None if the people whose rates they match are too few to show."""
    figures, rounding = disclosure.figures, disclosure.rounding
    means, cells = (
        rounding.counts(table["mean"]),
        figures.find(table.assign(level="total")[["year", "level", "age_group"]]),
    )
    for name, rows in table.groupby("indicator").indices.items():
        means[rows] = np.where(figures.is_withheld(name)[cells[rows]], np.nan, means[rows])
    if np.isnan(means[table["indicator"] == "living"]).all():
        return None
    return table.assign(mean=means, difference=rounding.changes(table["difference"]))


def capacity(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return each shortfall as the main table shows it, and its year and chance only where they are shown."""
    keys, shown = ["scenario", "indicator", "year", "level", "region"], disclosure.shown["results"]

    def as_shown(form: str) -> pd.DataFrame:
        wanted = table.assign(indicator=table["service"].map(form.format))[keys]
        return wanted.merge(shown[shown["indicator"].isin(wanted["indicator"])], "left", keys)

    shortfalls, chances = as_shown(names.SHORTFALL), as_shown(names.OVER_CAPACITY)["mean"]
    found = table.assign(**{name: shortfalls[name] for name in ("indicator", *STATISTICS)})
    return found.assign(chance=chances, first_year=table["first_year"].where(chances.notna()))


def costs_and_qalys(replicates: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return each replicate's cost and QALYs, with the baseline's and each difference to three figures."""
    if (rounded := _of_rounded_people(replicates, disclosure)) is None:
        disclosure.warnings.append("Costs and QALYs are not shown, since they rest on too few people.")
        return None
    if left_out := [
        name for name in disclosure.exact.study.scenarios if name not in set(rounded["scenario"])
    ]:
        disclosure.warnings.append(
            "Costs and QALYs are not shown for scenarios that change those of too few people: "
            f"{listing(left_out)}."
        )
    baseline = rounded[rounded["scenario"] == BASELINE].set_index("replicate").loc[rounded["replicate"]]
    figures = {
        name: three_figures(baseline[name].to_numpy())
        + three_figures(rounded[name].to_numpy() - baseline[name].to_numpy())
        for name in ("cost", "qalys")
    }
    return rounded[["scenario", "replicate"]].assign(**figures)


def economics(_: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    if (table := _worked_out_again("economics", disclosure)) is None:
        return None
    exact, is_count = table[list(STATISTICS)].to_numpy(float), table["measure"].str.endswith("deaths_averted")
    shown = np.where(is_count.to_numpy()[:, None], disclosure.rounding.changes(exact), three_figures(exact))
    return table.assign(**dict(zip(STATISTICS, shown.T, strict=True)))


def acceptability(_: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    return _worked_out_again("acceptability", disclosure)


def _worked_out_again(name: str, disclosure: Disclosure) -> pd.DataFrame | None:
    replicates = _of_rounded_people(disclosure.exact["costs_and_qalys"], disclosure)
    return None if replicates is None else economic_tables(replicates, disclosure.exact.study).get(name)


def _of_rounded_people(replicates: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return the sums over the years as those of the rounded people, for the scenarios that may be shown.

    Costs and QALYs are scaled alike, so an ICER stays as it is. None if the baseline's may not be shown.
    """
    exact, figures = disclosure.exact, disclosure.figures
    years = [year for year in figures.cells["year"].unique() if year >= first_priced_year(exact)]
    priced = pd.DataFrame({"year": years or figures.cells["year"].unique(), "level": "total"})
    cells, cost = figures.find(priced), exact.indicators[names.COST].derivation
    assert isinstance(cost, Amount)
    if not (is_shown := ~np.isnan(figures.derived(names.COST)[cells, CENTRAL][:, 0])).any():
        return None
    people = [
        by_cell(names.PERSON_YEARS)[cells[is_shown], CENTRAL].sum()
        for by_cell in (figures.derived, figures.exact)
    ]
    # A programme's cost is known, so scaling it would give the scale away.
    scale = people[0] / people[1] if people[1] and not cost.has_fixed_part else 1
    by_scenario = dict(list(replicates.groupby("scenario", sort=False)))
    baseline, kept = by_scenario[BASELINE].sort_values("replicate"), []
    changes = Differences(exact["differences"], figures) if "differences" in exact else None
    for name, rows in by_scenario.items():
        rows = rows.sort_values("replicate")
        scaled = {measure: scale * rows[measure] for measure in ("cost", "qalys")}
        if name != BASELINE and changes:
            its_cells = figures.find(priced.assign(scenario=name))[is_shown]
            if np.isnan(changes.derived(names.COST)[its_cells, 0]).all():
                continue
            for measure, amount in (("cost", names.COST), ("qalys", names.QALYS)):
                if name in getattr(exact.indicators[amount].derivation, "local_changes", ()):
                    shown, real = (
                        np.nansum(by_cell(amount)[its_cells, 0])
                        for by_cell in (changes.derived, changes.exact)
                    )
                    extra = (rows[measure] - baseline[measure].to_numpy()) * (shown / real if real else 1)
                    scaled[measure] = (
                        scale * baseline[measure].to_numpy() + extra if shown or not real else np.nan
                    )
        if not (rows := rows.assign(**scaled))[["cost", "qalys"]].isna().any(axis=None):
            kept.append(rows)
    return pd.concat(kept, ignore_index=True)
