"""A study's programmes as changes, and what each can be given: its regions, its costs and its limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.faults import InputError, listing
from abm.inputs.change_loader import changes_of
from abm.inputs.changes import ScenarioChanges, check_yearly_numbers
from abm.inputs.geography import Level
from abm.inputs.loader import Inputs
from abm.jobs.allocation.trials import years_of_spending
from abm.results.disclosure.rounding import Rounding
from abm.study.keys import quantity_at
from abm.study.planning import Programme
from abm.study.scenarios import problems_in_change
from abm.study.spectrum import REPLACING_THE_FILE

MOST_SHARES = 120  # each takes a run of its own in every replicate
_NOT_BY_COVERAGE = ("aids.", "immigration.number", "transmission.imported", "economics.programme_cost")


class Offer(NamedTuple):
    """One programme, and the regions in which it is funded apart."""

    keys: Programme
    change: ScenarioChanges  # at full coverage
    level: Level
    regions: np.ndarray  # those of the level in which it is offered

    def share_of_cost(self, coverage: np.ndarray | float) -> np.ndarray:
        """Return the part of the full cost that a coverage takes. The marginal cost rises in a line."""
        rise = self.keys.diminishing_returns - 1
        return np.multiply(coverage, 2 + rise * np.asarray(coverage)) / (2 + rise)

    def coverage(self, share_of_cost: np.ndarray) -> np.ndarray:
        rise = self.keys.diminishing_returns - 1
        return share_of_cost * (2 + rise) / (1 + np.sqrt(1 + rise * (2 + rise) * share_of_cost.clip(0)))

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that it can be given in a year."""
        keys = self.keys
        least, most = keys.cost * self.share_of_cost(np.array([keys.min_coverage, keys.max_coverage]))
        return max(least, keys.min_spending), most if keys.max_spending is None else min(
            most, keys.max_spending
        )

    def at(self, coverage_by_region: np.ndarray) -> ScenarioChanges:
        """Return its change at a coverage for each of its `regions`."""
        by_region = np.zeros(len(self.level.regions))
        by_region[self.regions] = coverage_by_region
        is_offered = 1 if self.change.in_area is None else self.change.in_area
        return replace(self.change, in_area=by_region[self.level.region_of_area] * is_offered)


def offers_of(inputs: Inputs) -> list[Offer]:
    """Return the study's programmes, or raise an error with all that is wrong with them."""
    if faults := [fault for name in inputs.study.programmes for fault in _faults(inputs, name)]:
        raise InputError(*faults)
    offers, geography = [], inputs.geography
    for name, keys in inputs.study.programmes.items():
        change = changes_of(
            inputs.study, "programmes", name, geography, inputs.registry, inputs.rates, inputs.like_years
        )
        level = (
            geography.level(keys.by, f"programmes.{name}.by")
            if keys.by not in (None, "total")
            else geography.total
        )
        regions = np.unique(level.region_of_area[slice(None) if change.in_area is None else change.in_area])
        offers.append(
            offer := Offer(keys, replace(change, by_year=years_of_spending(inputs)), level, regions)
        )
        drawn = {cell.setting for cell in inputs.uncertainty.cells}
        check_yearly_numbers(f"programmes.{name}", _each_apart(offer), inputs.rates, drawn, geography.n_areas)
        if offer.limits[0] > offer.limits[1]:
            raise InputError(
                f"programmes.{name}: its limits ask for at least {offer.limits[0]:,.0f} a year, and allow at "
                f"most {offer.limits[1]:,.0f}. Lower its minimum, or raise its maximum."
            )
    if (n_shares := sum(len(offer.regions) for offer in offers)) > MOST_SHARES:
        raise InputError(
            f"The programmes are funded apart in {n_shares:,} regions in all, and the limit is "
            f"{MOST_SHARES}. Choose a coarser level for `by`."
        )
    return offers


def _faults(inputs: Inputs, name: str) -> Iterator[str]:
    programme, key = inputs.study.programmes[name], ("programmes", name)
    problems = list(problems_in_change(inputs.study, key, programme))
    yield from (f"{'.'.join(at)} {problem}" for at, problem in problems)
    if not programme.settings:
        yield f"programmes.{name} changes nothing. Give it `multiply` or `set`, as a scenario has."
    whole = [
        s
        for s in programme.settings
        if "[" in s
        or s in REPLACING_THE_FILE
        or s.startswith(_NOT_BY_COVERAGE)
        or not quantity_at(tuple(s.split(".")))
    ]
    if whole and not problems:
        yield (
            f"programmes.{name}: {listing(whole)} cannot go with coverage. Change a whole rate or its scale, "
            "and give the price as the programme's own `cost`."
        )


def _each_apart(offer: Offer) -> ScenarioChanges:
    return offer.at(np.linspace(1, 0.5, len(offer.regions)))


def as_one_change(inputs: Inputs, programmes: Sequence[ScenarioChanges]) -> ScenarioChanges:
    """Return a mix of programmes as a scenario."""
    steps = {
        s: [step for one in programmes for step in one.steps.get(s, ())]
        for of in programmes
        for s in of.steps
    }
    by_year = years_of_spending(inputs)
    return ScenarioChanges(
        "mix",
        inputs.study,
        list(steps),
        by_year,
        None,
        {},
        steps,
        inputs.like_years,
        programmes=tuple(programmes),
    )


def finest_mix(inputs: Inputs, offers: Sequence[Offer]) -> ScenarioChanges:
    """Return a mix that varies by all that any can, for the engine to lay its tables out by."""
    return as_one_change(inputs, list(map(_each_apart, offers)))


class Shares:
    """The shares of a budget: each is one programme in one region. A *mix* has the spending on each."""

    def __init__(self, inputs: Inputs, offers: Sequence[Offer], people: Sequence[np.ndarray]) -> None:
        """`people` has, for each programme, those whom it is for in each area."""
        self._inputs, self.offers, rounding = inputs, offers, Rounding.of(inputs.study)
        self.programme = np.repeat(np.arange(len(offers)), [len(offer.regions) for offer in offers])
        self.of_programme = self.programme == np.arange(len(offers))[:, None]  # [programme, share]
        self.n, costs = len(self.programme), []
        self._people = people
        for offer, by_area in zip(offers, people, strict=True):
            # Rounded as the report's counts are, or a region's cost would give its people away.
            by_region = rounding.nearest(np.bincount(offer.level.region_of_area, by_area)[offer.regions])
            weights = by_region.clip(max(rounding.least, 1))
            costs.append(offer.keys.cost * weights / weights.sum())
        self.full_cost = np.concatenate(costs)
        self.least, self.most = (
            self.spending(np.array([getattr(offer.keys, limit) for offer in offers])[self.programme])
            for limit in ("min_coverage", "max_coverage")
        )
        self.limits = np.array([offer.limits for offer in offers]).T  # [least or most, programme]
        everyone = np.max(people, axis=0)
        self._weight_of_area = everyone / max(everyone.sum(), 1e-9)

    def _by_programme(self, values: np.ndarray) -> Iterator[tuple[Offer, np.ndarray]]:
        return ((offer, values[is_its]) for offer, is_its in zip(self.offers, self.of_programme, strict=True))

    def coverage(self, mix: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [offer.coverage(own) for offer, own in self._by_programme(mix / self.full_cost)]
        )

    def spending(self, coverage: np.ndarray) -> np.ndarray:
        return self.full_cost * np.concatenate(
            [o.share_of_cost(own) for o, own in self._by_programme(coverage)]
        )

    def people_reached(self, mix: np.ndarray) -> float:
        """Return the diagnosed people in the areas and groups that a mix spends anything on."""
        by_area = [
            people * np.asarray(offer.at(own > 0).in_area, bool)
            for people, (offer, own) in zip(self._people, self._by_programme(mix), strict=True)
        ]
        return float(np.max(by_area, axis=0).sum())

    def overlap(self, first: int, second: int) -> np.ndarray:
        """Return the part of all people that two programmes both reach, by [its share, the other's]."""
        one, other = (
            np.array([offer.at(own).in_area for own in np.eye(len(offer.regions))])
            for offer in (self.offers[first], self.offers[second])
        )
        return (one * self._weight_of_area) @ other.T

    def as_change(self, mix: np.ndarray) -> ScenarioChanges:
        funded = [offer.at(own) for offer, own in self._by_programme(self.coverage(mix)) if own.any()]
        return as_one_change(self._inputs, funded)

    def even_split(self, amount: float, first: int | None = None) -> np.ndarray:
        """Return equal amounts for all programmes, within their limits, and equal coverage in all regions.

        The programme that comes `first` gets all that it can before the others share the rest.
        """
        least, most = self.limits.copy()
        if first is not None:
            least[first] = most[first] = min(most[first], amount - least.sum() + least[first])
        steps = np.unique([0, *least, *most])
        each = np.interp(amount, np.clip(steps[:, None], least, most).sum(axis=1), steps)
        costs = self.of_programme @ self.full_cost
        return self.full_cost * (np.clip(each, least, most) / costs)[self.programme]
