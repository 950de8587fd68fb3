"""The rules for sharing a projection's further tables. Its main table follows its indicators."""

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.indicators import Amount
from abm.jobs.projection.economics import economic_tables, reasons_for_no_qalys
from abm.jobs.projection.rows import first_priced_year
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.differences import Differences
from abm.results.disclosure.figures import CENTRAL, Figures
from abm.results.disclosure.rounding import divided, three_figures
from abm.results.disclosure.rules import Disclosure
from abm.results.disclosure.suppression import total_gives_away
from abm.study import indicators as names
from abm.study.planning import BASELINE

BLANKS = {"no_birth": "No birth", "no_sex": "No sex", "no_area": "No area", "no_cd4": "No CD4 count"}
_PERIOD_YEARS = 5
_AFTER = (names.EXTRA_COST_AFTER, names.EXTRA_QALYS_AFTER)
_MEASURES = {"cost": names.COST, "qalys": names.QALYS}  # each column of costs_and_qalys, and its indicator


def differences(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    return Differences(table, disclosure.figures).shown()


def quality(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the records and their blanks by period. The periods are fixed, so as to date no diagnosis.

    One is left out if its total would give away a year's hidden diagnoses, or holds a total that is hidden.
    """
    starts, last = table["year"] // _PERIOD_YEARS * _PERIOD_YEARS, table["year"].max()
    sums = table.groupby(starts).sum().reindex(range(starts.min(), last + 1, _PERIOD_YEARS), fill_value=0)
    years = {"year_from": sums.index, "year": np.minimum(sums.index + _PERIOD_YEARS - 1, last)}
    counts = [name for name in ("people", *BLANKS) if name in sums]
    shown = pd.DataFrame(years | {name: disclosure.rounding.counts(sums[name]) for name in counts})
    by_period = table["people"][table["people"] > 0].groupby(starts)
    telling = [
        start for start, by_year in by_period if total_gives_away(by_year.to_numpy(), disclosure.rounding)
    ]
    cells = disclosure.figures.find(table[["year"]].assign(level="total"))
    telling += starts[disclosure.figures.is_withheld("diagnoses")[cells]].tolist()
    return shown[~shown["year_from"].isin(telling)].reset_index(drop=True)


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


def observed(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the rounded counts, without any that are hidden or whose simulated figure is."""
    shown, cells = (
        disclosure.rounding.counts(table["value"].to_numpy(float)),
        disclosure.figures.find(table[["year", "level", "region"]]),
    )
    for name, rows in table.groupby("indicator").indices.items():
        shown[rows] = np.where(
            np.isnan(disclosure.figures.derived(name)[cells[rows], -3]), np.nan, shown[rows]
        )
    return table.assign(value=shown).dropna()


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
    figures["qalys"][rounded["scenario"].isin(list(reasons_for_no_qalys(disclosure.exact)))] = np.nan
    return rounded[["scenario", "replicate"]].assign(**figures)


def economics(_: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    if (table := _worked_out_again("economics", disclosure)) is None:
        return None
    exact, is_count = (
        table[list(STATISTICS)].to_numpy(float),
        table["measure"].str.endswith(("deaths_averted", names.INFECTIONS_AVERTED)),
    )
    shown = np.where(is_count.to_numpy()[:, None], disclosure.rounding.changes(exact), three_figures(exact))
    return table.assign(**dict(zip(STATISTICS, shown.T, strict=True)))


def averted(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    return table.assign(**{name: disclosure.rounding.changes(table[name]) for name in STATISTICS})


def weights(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return the rounded infections; or None, if the baseline has too few to show."""
    if np.isnan(disclosure.rounding.counts(table[names.INFECTIONS][table["scenario"] == BASELINE])).any():
        return None
    counts = {
        name: disclosure.rounding.changes(table[name])
        for name in (names.INFECTIONS, names.INFECTIONS_AVERTED)
    }
    return table.assign(**counts, share_from_undiagnosed=table["share_from_undiagnosed"].round(2))


def acceptability(_: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    return _worked_out_again("acceptability", disclosure)


def _worked_out_again(name: str, disclosure: Disclosure) -> pd.DataFrame | None:
    replicates = _of_rounded_people(disclosure.exact["costs_and_qalys"], disclosure)
    if replicates is None:
        return None
    return economic_tables(replicates, disclosure.exact.study, reasons_for_no_qalys(disclosure.exact)).get(
        name
    )


def _of_rounded_people(replicates: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return the sums over the years as those of the rounded people, for the scenarios that may be shown.

    None if the baseline's may not be shown.
    """
    exact, figures = disclosure.exact, disclosure.figures
    years = [year for year in figures.cells["year"].unique() if year >= first_priced_year(exact)]
    totals = pd.DataFrame({"year": years or figures.cells["year"].unique(), "level": "total"})
    totals = totals[~np.isnan(figures.derived(names.COST)[figures.find(totals), CENTRAL][:, 0])]
    if totals.empty:
        return None
    by_scenario = {
        name: rows.sort_values("replicate") for name, rows in replicates.groupby("scenario", sort=False)
    }
    before, cells = by_scenario[BASELINE][list(_MEASURES)].to_numpy(), figures.find(totals)
    rounded = before * [_shown_over_exact(figures, amount, cells) for amount in _MEASURES.values()]
    changes = Differences(exact["differences"], figures) if "differences" in exact else None
    kept = []
    for name, rows in by_scenario.items():
        scales = _scales_of_extras(name, totals, changes, disclosure) if changes and name != BASELINE else 1
        if scales is not None:
            values = rounded + (rows[list(_MEASURES)].to_numpy() - before) * scales
            rows = rows.assign(**dict(zip(_MEASURES, values.T, strict=True)))
            for after, scale in zip(_AFTER, np.broadcast_to(scales, 2), strict=True):
                if after in rows:  # a few deaths averted would show in the years that follow from them
                    is_seen = disclosure.rounding.changes(_largest_change(rows, by_scenario[BASELINE])) != 0
                    rows[after] *= scale * is_seen
            kept.append(rows)
    return pd.concat(kept, ignore_index=True)


def _largest_change(scenario: pd.DataFrame, baseline: pd.DataFrame) -> float:
    counts = scenario.columns.intersection(["deaths", names.INFECTIONS])
    return float((scenario[counts].mean() - baseline[counts].mean()).abs().max())


def _shown_over_exact(figures: Figures, name: str, cells: np.ndarray) -> float:
    """Return an indicator's sum over the cells that show it, as derived, over the same sum as it is."""
    derived, exact = (by_cell(name)[cells, CENTRAL] for by_cell in (figures.derived, figures.exact))
    return float(divided(np.nansum(derived), exact[~np.isnan(derived)].sum(), 1))


def _scales_of_extras(
    scenario: str, totals: pd.DataFrame, changes: Differences, disclosure: Disclosure
) -> np.ndarray | None:
    """Return what to multiply a scenario's extra cost and QALYs by; or None if they are too few people's.

    The two are scaled alike, so that the ICER stays as it is, unless prices change in only some regions.
    """
    figures, cells = disclosure.figures, disclosure.figures.find(totals.assign(scenario=scenario))
    if np.isnan(changes.derived(names.COST)[cells, 0]).all():
        return None
    shown, exact = (
        np.array([np.nansum(by_cell(amount)[cells, 0]) for amount in _MEASURES.values()])
        for by_cell in (changes.derived, changes.exact)
    )
    cost, qalys = (figures.indicators[amount].derivation for amount in _MEASURES.values())
    assert isinstance(cost, Amount)
    assert isinstance(qalys, Amount)
    is_repriced = np.array([scenario in amount.local_changes for amount in (cost, qalys)])
    is_unseen = (shown == 0) & (exact != 0)
    is_local = not disclosure.exact.study.scenarios[scenario].is_for_everyone
    if (is_repriced & is_unseen).any() or (is_local and exact.any() and not shown.any()):
        return None
    # A programme's cost is known, so scaling it would give the scale away.
    usual = 1 if cost.has_fixed_part else _shown_over_exact(figures, names.PERSON_YEARS, figures.find(totals))
    return np.where(is_repriced, divided(shown, exact, 1), usual)
