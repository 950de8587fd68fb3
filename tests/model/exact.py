"""Expected counts, worked out from docs/model.md with no random numbers and none of the product's code."""

from collections import defaultdict

import numpy as np

MELLORS = {0: (0.7375, 0.690), 200: (0.1484, 1.128), 350: (0.0490, 1.528), 500: (0.0205, 1.611)}


def _onsets(entry, cd4, aids_until):
    """Times of onset on a fine grid, and "never", with their chances."""
    if aids_until is None or entry >= aids_until + 1:
        return np.array([np.inf]), np.ones(1)
    a, b = MELLORS[max(bound for bound in MELLORS if bound <= cd4)]
    edges = np.arange(entry * 200, (aids_until + 1) * 200 + 1) / 200
    free = np.exp(-a * (edges - entry) ** b)
    return np.append((edges[1:] + edges[:-1]) / 2, np.inf), np.append(-np.diff(free), free[-1])


def chances(person, years, n_areas, death, emigration, moving, destinations, aids_until):
    """One person's chance of each (indicator, year) by area, and of moves by origin and destination.

    `death`, `emigration` and `moving` give hazards from (year, age, sex, area, has_aids).
    """
    entry, birth_year, sex, area, cd4 = person
    onset, chance = _onsets(entry, cd4, aids_until)
    here = np.zeros((len(onset), n_areas))
    here[:, area] = chance
    found = defaultdict(lambda: np.zeros(n_areas))
    for year in range(int(entry), years[-1] + 1):
        start, age = max(entry, year), year - birth_year
        switch = onset.clip(start, year + 1)[:, None]
        moving_exposure = 0
        for has_aids, time in ((False, switch - start), (True, year + 1 - switch)):
            dying, leaving, relocating = (
                np.array(
                    [
                        np.mean([rate(year, x, sex, a, has_aids) for x in (age - 1, age)])
                        for a in range(n_areas)
                    ]
                )
                for rate in (death, emigration, moving)
            )
            gone = here * -np.expm1(-(dying + leaving) * time)
            found["deaths", year] += gone.sum(axis=0) * dying / np.maximum(dying + leaving, 1e-300)
            found["emigrants", year] += gone.sum(axis=0) * leaving / np.maximum(dying + leaving, 1e-300)
            here, moving_exposure = here - gone, moving_exposure + relocating * time
        movers = here * -np.expm1(-moving_exposure)
        here = here - movers + movers @ destinations
        found["moves", year] = movers.sum(axis=0)[:, None] * destinations
        found["living", year] = here.sum(axis=0)
        found["living_with_aids", year] = here[onset < year + 1].sum(axis=0)
    return found
