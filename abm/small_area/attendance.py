"""Where people get ART: in their own district, or in one beside it."""

from typing import Any, NamedTuple

import numpy as np

from abm.small_area.epidemic import Array


class Catchments(NamedTuple):
    """Each district's places of care, by [district, place]. Its own comes first, and the rest are padded."""

    places: Array  # the district that each is
    is_open: Array  # 0 for padding
    way_back: Array  # this district's position among that one's places
    offset: Array  # in the log of the chance of going there
    is_attracted: Array  # whether that district's attraction counts

    @classmethod
    def of(cls, are_neighbours: np.ndarray, away_offset: float, anchors_home: bool) -> "Catchments":
        lists = [[home, *np.flatnonzero(row)] for home, row in enumerate(are_neighbours)]
        most = max(map(len, lists))
        places = np.array([own + own[:1] * (most - len(own)) for own in lists])
        is_open = np.arange(most) < np.array(list(map(len, lists)))[:, None]
        way_back = np.array([[lists[place].index(home) for place in row] for home, row in enumerate(places)])
        is_away = np.broadcast_to(np.arange(most) > 0, places.shape)
        return cls(places, 1.0 * is_open, way_back, away_offset * is_away, 1.0 * (is_away | anchors_home))

    def shares(self, xp: Any, attraction: Array) -> Array:
        """Return the share of each district's residents who go to each place, given their attraction."""
        weights = self.is_open * xp.exp(attraction[..., self.places] * self.is_attracted + self.offset)
        return weights / weights.sum(axis=-1, keepdims=True)

    def by_place_of_care(self, shares: Array, residents: Array) -> Array:
        """Return people by [district, kind] where they attend. Every border must be open both ways."""
        coming = shares[..., self.places, self.way_back] * self.is_open
        return (coming[..., None, :] @ residents[..., self.places, :])[..., 0, :]

    def as_table(self, shares: np.ndarray) -> np.ndarray:
        """Return one draw's shares by [district of residence, district of care]."""
        table = np.zeros((len(self.places),) * 2)
        np.add.at(table, (np.arange(len(table))[:, None], self.places), shares)
        return table
