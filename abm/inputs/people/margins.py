"""One table from several margins, such as by age and by sex, through iterative proportional fitting."""

import numpy as np
import pandas as pd

from abm.faults import InputError, listing
from abm.messages import Count
from abm.tables.sheet import Sheet

_ROUNDS = 200
_MOST_CELLS = 5_000_000


def rounded(amounts: np.ndarray) -> np.ndarray:
    """Return the amounts as whole numbers, with every running total as close as can be."""
    return np.diff(np.floor(np.cumsum(amounts) + 0.5), prepend=0)


def combine(main: pd.DataFrame, margins: list[tuple[Sheet, pd.DataFrame]]) -> pd.DataFrame:
    """Return the main table divided to agree with its margins.

    Each table has its keys and `count`. The index of the result says which row of `main` was divided. The
    rows of `main` keep their counts exactly. A margin whose totals differ lends only its proportions.
    """
    cells = main.assign(one=0).rename_axis("source").reset_index()
    for sheet, margin in margins:
        new = [key for key in margin if key not in cells]
        options = margin[new].drop_duplicates().sort_values(new) if new else pd.DataFrame(index=[0])
        if len(cells) * len(options) > _MOST_CELLS:
            raise InputError(
                f"{sheet.source}: with {listing(new)}, there are too many cells. Use the option `ignore`."
            )
        cells = cells.merge(options, how="cross")
    source, wanted = cells["source"].to_numpy(), main["count"].to_numpy()
    targets = [_targets(cells, main, sheet, margin) for sheet, margin in margins]
    people = np.ones(len(cells))
    for _ in range(_ROUNDS):
        before = people
        for group, total in [*targets, (source, wanted)]:
            people = people * (total / np.maximum(np.bincount(group, people, len(total)), 1e-300))[group]
        if np.allclose(people, before, rtol=0, atol=1e-6):
            break
    shared = ["one", *(key for key in main if key != "count" and all(key in margin for _, margin in margins))]
    stratum = cells.groupby(shared).ngroup().to_numpy().reshape(len(main), -1)[:, 0]
    cells["count"] = _whole_people(people.reshape(len(main), -1), wanted, stratum).ravel()
    return cells[cells["count"] > 0].set_index("source").drop(columns="one")


def _targets(
    cells: pd.DataFrame, main: pd.DataFrame, sheet: Sheet, margin: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Return the row of the margin that each cell adds to, and each such row's total."""
    keys = ["one", *(key for key in margin if key != "count")]
    shared = [key for key in keys if key == "one" or key in main]
    ours, theirs = (table.assign(one=0).groupby(shared)["count"].sum() for table in (main, margin))
    theirs = theirs.reindex(ours.index, fill_value=0)
    if len(lacking := ours[(theirs == 0) & (ours > 0)]):
        where = listing(" ".join(map(str, np.atleast_1d(index)[1:])) for index in lacking.index)
        raise InputError(
            f"{sheet.source}: this margin has nobody for {where}, where the main table has. Add them."
        )
    if (gap := abs(ours - theirs).sum()) > 0.01 * ours.sum():
        sheet.warn_of_table(
            "its totals differ from the main table's by ", Count(gap), " people, so only its shares are used."
        )
    sheet.note(f"combined as a margin, for {listing(key for key in keys[1:] if key not in main)}.")
    groups = cells.groupby(keys)
    totals = margin.assign(one=0).groupby(keys)["count"].sum().reindex(groups.size().index, fill_value=0)
    return groups.ngroup().to_numpy(), totals.to_numpy() + 1e-9


def _whole_people(people: np.ndarray, totals: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Return the cells as whole numbers.

    Each row's spare people go where the stratum's rounding has so far left the most owing.
    """
    whole, owing = np.floor(people + 1e-9), np.zeros((stratum.max() + 1, people.shape[1]))
    for row, total in enumerate(totals):
        owing[stratum[row]] += people[row] - whole[row]
        claims = np.where(people[row] - whole[row] > 1e-6, owing[stratum[row]], -np.inf)
        given = np.argsort(-claims, kind="stable")[: round(total - whole[row].sum())]
        whole[row, given] += 1
        owing[stratum[row], given] -= 1
    return whole
