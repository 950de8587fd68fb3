"""The table of moves, as each area's chances of ending the period in each other area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.inputs import values
from abm.inputs.geography import OUTSIDE, Geography
from abm.inputs.sheet import Sheet


@dataclass(frozen=True)
class Moves:
    chances: np.ndarray  # [origin area, destination area]; the last row and column are `outside`
    at_risk: np.ndarray  # people in each area at the start


def read_moves(sheet: Sheet, geography: Geography) -> Moves | None:
    columns = [sheet.require(name) for name in ("origin", "destination", "people")]
    codes, members = _ends(sheet, geography)
    n = geography.n_areas
    origins = values.choice("in the regions file", {k: v for k, v in codes.items() if k != OUTSIDE})
    origin = sheet.parse(columns[0], origins, required=True, blank=-1)
    destination = sheet.parse(
        columns[1], values.choice("in the regions file", codes), required=True, blank=-1
    )
    people = sheet.parse(columns[2], values.number("a number of people"), required=True)
    repeated = pd.DataFrame({"from": origin, "to": destination}).duplicated().to_numpy()
    problem = "is listed twice for that row's origin. Add the rows together, or keep one period's."
    sheet.fault(repeated & (origin >= 0) & (destination >= 0), "destination", problem)
    sheet.note_unused_columns()

    stays = (origin == destination) & (origin >= 0)
    if geography.population is None:
        if not stays.any() and not sheet.faulty:
            sheet.fault_in_heading(
                "lists no stayers, so the people at risk of moving are unknown. Add rows whose origin and "
                "destination are the same, or a column 'population' to the regions file."
            )
        coarse = np.array([len(areas) > 1 for areas in members])[destination] & ~stays & (destination >= 0)
        sheet.fault(coarse, "destination", "holds several areas. Add 'population' to the regions file.")
    if sheet.faulty:
        return None

    population = np.append(np.ones(n) if geography.population is None else geography.population, 1)
    chances, at_risk = np.eye(n + 1), np.zeros(n) if stays.any() else population[:n]
    rows_from = pd.Series(origin).groupby(origin).indices
    # Finest first: an area's own rows then describe those who did not make one of its region's moves.
    for end in sorted(rows_from, key=lambda end: len(members[end])):
        areas, rows = members[end], rows_from[end]
        if not (listed := people[rows].sum()):
            continue
        movers = rows[~stays[rows]]
        flows = _flows(areas, destination[movers], people[movers], members, population)
        if stays.any():
            before = at_risk[areas] if at_risk[areas].any() else population[areas]
            at_risk[areas] += listed * _shares(before)
            chances[areas] *= 1 - listed / at_risk[areas].sum()
        chances[areas] += flows / max(at_risk[areas].sum(), 1e-9)
        chances[areas, areas] = 0
        chances[areas, areas] = 1 - chances[areas].sum(1)
        if chances[areas, areas].min() < -1e-9:
            problem = "has more people leaving than its population in the regions file. Correct one of them."
            sheet.fault(origin == end, "origin", problem)
    if sheet.faulty:
        return None
    if emptied := [geography.areas.regions[a] for a in np.flatnonzero(chances.diagonal()[:n] < 1e-9)]:
        sheet.findings.warnings.append(
            f"{sheet.source}: nobody stays in {listing(emptied)}. If some do, add a row with that area as "
            "both origin and destination."
        )
    return Moves(chances.clip(0), at_risk)


def _ends(sheet: Sheet, geography: Geography) -> tuple[dict[str, int], list[np.ndarray]]:
    """Every name that may stand at the end of a move, and the areas that it means."""
    codes, members = {OUTSIDE: 0}, [np.array([geography.n_areas])]
    numbers: dict[bytes, int] = {}
    named = set(sheet.text("origin")) | set(sheet.text("destination"))
    for level in sorted(geography.levels.values(), key=lambda level: -len(level.regions)):
        for name, region in level.codes().items():
            areas = np.flatnonzero(level.region_of_area == region)
            number = numbers.setdefault(areas.tobytes(), len(members))
            if number == len(members):
                members.append(areas)
            codes[f"{level.name}={name}"] = number
            if codes.setdefault(name, number) != number and name in named:
                sheet.findings.warnings.append(
                    f"{sheet.source}: {name!r} is a region at two levels, and is read as the finer one. For "
                    f"the other, write '{level.name}={name}'."
                )
    return codes, members


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _flows(
    origin: np.ndarray,
    ends: np.ndarray,
    people: np.ndarray,
    members: list[np.ndarray],
    population: np.ndarray,
) -> np.ndarray:
    """People arriving in each area from one origin."""
    flows = np.zeros(len(population))
    for end, movers in zip(ends.tolist(), people.tolist(), strict=True):
        areas = members[end]
        if len(areas) == 1:
            flows[areas[0]] += movers
            continue
        if len(elsewhere := np.setdiff1d(areas, origin, assume_unique=True)):
            areas = elsewhere
        flows[areas] += movers * _shares(population[areas])
    return flows
