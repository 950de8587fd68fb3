"""Regions of which a study covers only a part, and the figures for a whole region that then mislead."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.inputs.capacity import Capacity
from abm.inputs.geography import Geography
from abm.inputs.history import ObservedHistory
from abm.inputs.moves import Moves
from abm.inputs.people.registry import Registry
from abm.study.schema import Study

MOST_ELSEWHERE = 0.05  # of a registry that is taken to be the study area's own


def partly_studied(whole: Geography, kept: np.ndarray) -> dict[str, list[str]]:
    """Return, by level, the regions that have areas both among the `kept` and outside them."""
    found = {}
    for name, level in whole.levels.items():
        if len(both := np.intersect1d(level.region_of_area[kept], np.delete(level.region_of_area, kept))):
            found[name] = [level.regions[region] for region in both]
    return found


def about_parts(partial_regions: dict[str, list[str]], places: Iterable[tuple[str, str]], what: str) -> str:
    """Return a caution if any of the (level, region) pairs that have such a figure is only partly studied."""
    regions = dict.fromkeys(region for level, region in places if region in partial_regions.get(level, ()))
    if not regions:
        return ""
    return (
        f"regions.only keeps only a part of {listing(regions)}, and the {what} given there is compared with "
        "the "
        "people in that part alone. If it is for the whole region, the comparison is wrong: give it for the "
        "part, or study the whole region."
    )


def warnings_about_parts(
    partial_regions: dict[str, list[str]], capacities: dict[str, Capacity], targets: pd.DataFrame | None
) -> Iterator[str]:
    with_capacity = [
        (capacity.level.name, capacity.level.regions[region])
        for capacity in capacities.values()
        for region in np.flatnonzero(capacity.is_known)
    ]
    with_targets = [] if targets is None else zip(targets["level"], targets["region"], strict=True)
    yield from filter(None, [about_parts(partial_regions, with_capacity, "capacity")])
    yield from filter(None, [about_parts(partial_regions, with_targets, "target")])


def has_national_prevalence(study: Study, registry: Registry) -> bool:
    """Whether the study has the people beyond regions.only, and their moves into it."""
    is_part = study.regions and study.regions.only
    return bool(is_part and study.migration and registry.elsewhere.mean() > MOST_ELSEWHERE)


def warnings_about_arrivals(
    study: Study, history: ObservedHistory | None, moves: Moves | None, registry: Registry
) -> Iterator[str]:
    """Yield a warning if people move out of one part of a country, and nothing brings any in."""
    immigration, is_national = study.immigration, has_national_prevalence(study, registry)
    if history or (immigration and (immigration.number is not None or is_national)):
        return
    if moves and moves.probabilities[:-1, -1].any():
        fix = "Add a section [immigration]" if is_national else "Give immigration.number, or add [history]"
        yield f"People leave the study area and nobody is modelled moving in, so it will run low. {fix}."
