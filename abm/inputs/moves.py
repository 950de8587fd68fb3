"""The table of moves, as each area's chances of ending the period in each other area."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from abm.faults import FaultKind, counted, listing
from abm.inputs.geography import OUTSIDE, Geography
from abm.inputs.moves_table import check_period, listed_moves, periods_in_the_table
from abm.study.schema import Migration
from abm.tables import values, vocabulary
from abm.tables.facts import labels_of
from abm.tables.periods import last_years, period_columns
from abm.tables.sheet import Sheet
from abm.tables.units import denominator_in
from abm.tables.values import heading

_FEWEST_MOVE, _MOST_MOVE = 0.0005, 0.25  # in a year; between the regions of a country, 1% to 10% is usual
_NET = vocabulary.Words("net|nett?[oa]s?|nettes?|soldes?|[a-z]*sald[oi]|nettowanderung(?:en)?")
_GROSS = vocabulary.Words("gross|arrivals|departures|in-? and out|inflows?|outflows?")
BEYOND = 0  # the end that stands for everywhere outside the regions file


@dataclass(frozen=True)
class Moves:
    probabilities: np.ndarray  # [origin area, destination area]; the last row and column are `outside`
    at_risk: np.ndarray  # people in each area at the start

    def within(self, areas: np.ndarray) -> "Moves":
        """Return the moves of part of the geography. A move to any other part is a move to `outside`."""
        kept = np.append(areas, -1)
        probabilities = self.probabilities[np.ix_(kept, kept)]
        probabilities[:-1, -1] += np.delete(self.probabilities[areas, :-1], areas, axis=1).sum(axis=1)
        return Moves(probabilities, self.at_risk[areas])


class Ends:
    """The different sets of areas that a table's moves start or end in."""

    def __init__(self, sheet: Sheet, geography: Geography) -> None:
        self.members, self.levels = [np.array([geography.n_areas])], [OUTSIDE]
        self._sheet, self._geography, self._numbers = sheet, geography, dict[bytes, int]()
        self._named = {end: Counter(sheet.text(end).tolist()) for end in ("origin", "destination")}
        self._found = {
            name: self._find(name) for name in self._named["origin"] | self._named["destination"] if name
        }
        self.beyond = self._regions_beyond()

    def parse(self, name: str) -> int:
        if (end := BEYOND if name in self.beyond else self._found[name]) is None:
            known = (
                text
                for level in self._geography.levels.values()
                for text in (*level.regions, *level.region_names)
            )
            raise values.Unknown(
                "in the regions file", name, known, f"For a place beyond the study, write {OUTSIDE!r}."
            )
        return end

    def _find(self, name: str) -> int | None:
        if values.fold(name) == OUTSIDE:
            return BEYOND
        levels = sorted(self._geography.levels.values(), key=lambda level: -len(level.regions))
        prefix, _, rest = name.partition("=")
        if rest and heading(prefix) in self._geography.levels:
            levels, name = [self._geography.levels[heading(prefix)]], rest
        fits = [
            (lv, np.flatnonzero(lv.region_of_area == n)) for lv in levels if (n := lv.find(name)) is not None
        ]
        if not fits:
            return None
        (level, areas), (coarser, its_areas) = fits[0], fits[-1]
        if not np.array_equal(areas, its_areas):
            self._sheet.findings.warnings.append(
                f"{self._sheet.source}: {name!r} is a region at two levels, and is read as the finer one. "
                f"For the other, write '{coarser.name}={name}'."
            )
        if self._numbers.setdefault(areas.tobytes(), len(self.members)) == len(self.members):
            self.members.append(areas)
            self.levels.append(level.name)
        return self._numbers[areas.tobytes()]

    def _regions_beyond(self) -> set[str]:
        """Return the places beyond the study. Unlike a typo, each is at both ends or in several rows."""
        unknown = {name for name, end in self._found.items() if end is None}
        levels = self._geography.levels.values()
        states = {name for name in unknown if any(level.is_another_state(name) for level in levels)}
        at_both_ends = unknown & self._named["origin"].keys() & self._named["destination"].keys()
        reached = self._named["destination"]
        is_mostly_known = 2 * len(unknown & reached.keys()) < len(reached)
        reached_by_several = is_mostly_known and any(reached[name] > 2 for name in unknown)
        if not (at_both_ends or states or reached_by_several) or len(self.members) == 1:
            return set()
        covered = np.concatenate(
            [
                areas
                for areas, level in zip(self.members, self.levels, strict=True)
                if level == self._geography.areas.name
            ]
            + [[]]
        )
        absent = [
            self._geography.areas.regions[area]
            for area in np.setdiff1d(range(self._geography.n_areas), covered)
        ]
        ours = [name for name, end in self._found.items() if end]

        def is_misspelt(name: str) -> bool:
            rare = self._named["origin"][name] + self._named["destination"][name] == 1
            return not name.isdigit() and bool(
                get_close_matches(name, absent + (ours if rare else []), 1, 0.85)
            )

        return states | {name for name in unknown if not is_misspelt(name)}


def read_moves(
    sheet: Sheet, geography: Geography, migration: Migration, known_until: int | None = None
) -> Moves | None:
    """Return the chances of moving; for a back-test, from the years to `known_until`."""
    if known_until:  # or from the table's first, if it starts later
        sheet = sheet.take(
            (years := last_years(sheet)) <= max(known_until, years[years > 0].min(initial=9999))
        )
    check_period(sheet, migration.period_years, "period_years" in migration.model_fields_set)
    sheet, people = listed_moves(sheet)
    if not len(sheet):
        raise sheet.stop(
            "has no moves, only totals or blanks. Give it a row for each origin and destination."
        )
    _check_that_they_are_gross(sheet)
    ends = Ends(sheet, geography)
    origin, destination = (
        sheet.parse(end, ends.parse, required=True, blank=-1) for end in ("origin", "destination")
    )
    stays = (origin == destination) & (origin > BEYOND)
    unlisted = stays & (not people[stays].any())  # a square table's diagonal of zeros
    _check_rows(sheet, ends, origin, destination)
    if not (stays & ~unlisted).any():
        _check_that_they_are_people(sheet, people, origin)
    n_periods = periods_in_the_table(sheet)
    sheet.note_unused_columns()
    if ends.beyond:
        (sheet.findings.notes if sheet.nation else sheet.findings.warnings).append(
            f"{sheet.source}: {counted(len(ends.beyond), 'region')} not in the regions file "
            f"({listing(sorted(ends.beyond))}). Moves to them count as leaving, and moves from them are "
            "ignored."
        )
    if geography.population is None:
        coarse = (
            np.array([len(areas) > 1 for areas in ends.members])[destination] & ~stays & (destination >= 0)
        )
        sheet.fault(coarse, "destination", "holds several areas. Add 'population' to the regions file.")
    usable = (origin > BEYOND) & (destination >= 0) & ~unlisted
    rows = pd.DataFrame({"origin": origin, "destination": destination, "people": people / n_periods})[usable]
    moves = _probabilities(sheet, geography, ends, rows)
    if sheet.faulty:
        return None
    _check_share_who_move(sheet, moves, migration.period_years)
    return moves


def _check_that_they_are_gross(sheet: Sheet) -> None:
    """Stop at net migration, which leaves out everyone whose move another's cancels."""
    if sheet.is_named_in(sheet.table.columns, "people"):
        return
    for text in filter(_NET.found_in, (*labels_of(sheet, "people"), *sheet.titles)):
        if not _GROSS.found_in(text):
            raise sheet.stop(
                f"says {text[:120]!r}, but must hold everyone who moved in each direction, not net moves. "
                "Name "
                "another table or, if it does, give it the option columns = "
                f'{{ people = "{sheet.spelling("people")}" }}.'
            )


def _check_that_they_are_people(sheet: Sheet, people: np.ndarray, origin: np.ndarray) -> None:
    """Report moves that look like shares or rates.

    With no stayers to compare them with, shares and rates would be read as almost nobody moving.
    """
    if sheet.table.multiply_by or "people" in sheet.factors or not people.any():
        return
    said = [
        text
        for text in (*labels_of(sheet, "people"), *sheet.titles)
        if (denominator_in(text) or vocabulary.SHARE.found_in(text)) and not re.search("(?i)number", text)
    ]
    sums, has_fractions = pd.Series(people).groupby(origin).sum(), np.any(people % 1 > 0)
    if said:
        sign = f"it says {said[0][:120]!r}"
    elif people.max() <= 1 and has_fractions:
        sign = "none of its figures is over 1"
    elif np.allclose(sums, 100, atol=1) and len(sums) > 1 and (has_fractions or len(sums) > 2):
        sign = "each origin's figures add up to 100"
    else:
        return
    raise sheet.stop(
        f"seems to hold shares or rates, since {sign}. Give the numbers of people who moved, or add each "
        "origin's share who stayed, with that region at both ends. Only if these are numbers of people, "
        "give the file the option multiply_by, such as 1."
    )


def _check_share_who_move(sheet: Sheet, moves: Moves, period_years: int) -> None:
    share = float(shares(moves.at_risk) @ (1 - moves.probabilities.diagonal()[:-1]))
    period = "a year" if period_years == 1 else f"{period_years} years"
    sheet.reading.figures.append(f"Share who move to another area in {period}: {share:.2%}.")
    if 0 < share / period_years < _FEWEST_MOVE and not sheet.table.multiply_by:
        sheet.warn_of_table(
            f"fewer than {_FEWEST_MOVE:.2%} of people move in a year. If its figures are shares, give "
            "numbers of people. If they are thousands, give the file the option multiply_by = 1000; if they "
            "are right, multiply_by = 1."
        )
    elif 1 - (1 - min(share, 1)) ** (1 / period_years) > _MOST_MOVE:
        sheet.warn_of_table(
            f"over {_MOST_MOVE:.0%} of people move in a year. Check migration.period_years, and that a row "
            "with one region at both ends counts everyone who stayed there."
        )


def _check_rows(sheet: Sheet, ends: Ends, origin: np.ndarray, destination: np.ndarray) -> None:
    # Different places beyond the study share one end, so there the names tell the rows apart.
    named = np.where(destination == BEYOND, sheet.coded("destination").codes, -1)
    keys = pd.DataFrame(
        {
            "from": origin,
            "to": destination,
            "named": named,
            "period": sheet.combinations(period_columns(sheet)),
        }
    )
    problem = (
        "is listed twice for that row's origin. Add the rows together, or choose among them with the option "
        "`where`."
    )
    sheet.fault(
        keys.duplicated().to_numpy() & (origin > BEYOND) & (destination >= 0),
        "destination",
        problem,
        FaultKind.GAPS,
    )

    # As in a census that gives the old area for moves within a state, and the old state for the rest.
    is_coarse = np.array([len(areas) > 1 for areas in ends.members])
    reached = set(sheet.text("destination")) & ends.beyond
    from_neighbours = (
        sheet.coded("origin").rows_where(reached.__contains__)
        & (destination > BEYOND)
        & ~is_coarse[destination]
    )
    if from_neighbours.any() and (coarse_origin := is_coarse[origin] & (origin > BEYOND)).any():
        problem = (
            "seems to hold areas that the regions file lacks. List them all there, and set regions.only."
        )
        sheet.fault(coarse_origin, "origin", problem)


def _probabilities(sheet: Sheet, geography: Geography, ends: Ends, rows: pd.DataFrame) -> Moves:
    n = geography.n_areas
    population = np.append(np.ones(n) if geography.population is None else geography.population, 1)
    with_stayers = set(rows.query("origin == destination")["origin"])
    levels_with_stayers = {ends.levels[end] for end in with_stayers}
    probabilities, listed_in = np.eye(n + 1), np.zeros(n)
    # Finest first: an area's own rows then describe those who did not make one of its region's moves.
    for end, from_origin in sorted(rows.groupby("origin"), key=lambda group: len(ends.members[group[0]])):
        areas, listed, movers = (
            ends.members[end],
            from_origin["people"].sum(),
            from_origin[from_origin["destination"] != end],
        )
        first_row = np.arange(len(sheet)) == from_origin.index[0]
        if not listed:
            continue
        if listed_in[areas].any() or ends.levels[end] in levels_with_stayers:
            at_risk = listed + (0 if end in with_stayers else listed_in[areas].sum())
            listed_in[areas] = at_risk * shares(
                listed_in[areas] if listed_in[areas].any() else population[areas]
            )
            probabilities[areas] *= 1 - movers["people"].sum() / at_risk
        elif geography.population is None:
            problem = (
                "has no stayers listed, so the people at risk of moving are unknown. Add a row with it at "
                "both ends, or a column 'population' to the regions file."
            )
            sheet.fault(first_row & (not sheet.faulty), "origin", problem)
            continue
        else:
            at_risk = max(population[areas].sum(), 1e-9)
        probabilities[areas] += _flows(areas, movers, ends.members, population) / at_risk
        probabilities[areas, areas] = 0
        probabilities[areas, areas] = 1 - probabilities[areas].sum(1)
        if probabilities[areas, areas].min() < -1e-9:
            problem = "has more people leaving than its population in the regions file. Correct one of them."
            sheet.fault(first_row, "origin", problem)
    if emptied := [
        geography.areas.regions[a] for a in np.flatnonzero(abs(probabilities.diagonal()[:n]) < 1e-9)
    ]:
        sheet.findings.warnings.append(
            f"{sheet.source}: nobody stays in {listing(emptied)}. If some do, add a row with that area as "
            "both origin and destination."
        )
    return Moves(probabilities.clip(0), listed_in if listed_in.any() else population[:n])


def shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _flows(
    origin: np.ndarray, rows: pd.DataFrame, members: list[np.ndarray], population: np.ndarray
) -> np.ndarray:
    """Return the people who arrive in each area from one origin."""
    flows = np.zeros(len(population))
    for end, movers in zip(rows["destination"].tolist(), rows["people"].tolist(), strict=True):
        areas = members[end]
        if len(areas) == 1:
            flows[areas[0]] += movers
            continue
        if len(elsewhere := np.setdiff1d(areas, origin, assume_unique=True)):
            areas = elsewhere
        flows[areas] += movers * shares(population[areas])
    return flows
