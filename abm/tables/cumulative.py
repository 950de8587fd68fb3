"""Running totals, turned back into the counts of each period."""

import re

import numpy as np
import pandas as pd

from abm.tables import vocabulary
from abm.tables.facts import labels_of
from abm.tables.sheet import Sheet

_SO_FAR = vocabulary.Words(
    "so far|ever (?:reported|diagnosed|notified)|since [a-z ]+ (?:began|started)|since the start"
)
_SINCE = vocabulary.Words(r"(?:since|desde|depuis|seit|dal|sinds|sedan|sejak) (?:[a-z]+ )?((?:19|20)\d\d)")
_UP_TO = vocabulary.Words("as (?:at|of)|to date|(?:by|to) the end|hasta|até|jusqu.au|bis")


def _counts_from_before(title: str, first_time: float) -> bool:
    """Whether a title says that the counts are since a year that is earlier than the table's first."""
    return bool((since := _SINCE.found_in(title)) and int(since[1]) < int(first_time))


def counts_of_each_period(
    sheet: Sheet, column: str, figures: np.ndarray, series: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """Return the figures as they are or, if the file says that they are cumulative, their steps."""
    if sheet.table.measure == "new":
        return figures
    in_order = pd.Series(figures).iloc[np.argsort(time, kind="stable")]
    steps = in_order.groupby(series[in_order.index]).diff().sort_index()
    never_falls = steps.notna().any() and not (steps < 0).any()
    said = "the option `measure`" if sheet.table.measure == "cumulative" else _statement(sheet, column)
    if not said and never_falls and _grows_as_a_running_total(figures, steps, time):
        said = next((title[:120] for title in sheet.titles if _SO_FAR.found_in(title)), "")
    since = [title[:120] for title in sheet.titles if _counts_from_before(title, time.min())]
    if not said and never_falls and len(np.unique(time)) > 2:
        said = next(filter(_UP_TO.found_in, since), "")
    if not said:
        is_hinted = since or any(map(vocabulary.CUMULATIVE.found_in, (*sheet.titles, *sheet.footnotes)))
        if never_falls and (is_hinted or _grows_as_a_running_total(figures, steps, time)):
            sheet.warn_of_table(
                f"{sheet.spelling(column)!r} is read as new counts, but never falls, as if it were "
                'cumulative. Say which with the option measure = "cumulative" or "new".'
            )
        return figures
    if (steps < 0).mean() > 0.2 and not sheet.table.measure:
        sheet.note(
            f"{sheet.spelling(column)!r} often falls, so it is not cumulative, though it says {said!r}."
        )
        return figures
    if not never_falls or np.isnan(figures).any():
        raise sheet.stop(
            f"is cumulative, by {said!r}, but each year's count cannot be told from it: that takes several "
            "years, with no figure that is hidden or that falls. Give each year's own counts or, if these "
            'are those, give the file the option measure = "new".'
        )
    sheet.warn_of_table(
        f"is cumulative, by {said!r}, so each year's count is its rise. The first year holds all before it. "
        'If they are new counts, give the file the option measure = "new".'
    )
    sheet.guessed("measure", "cumulative")
    return steps.fillna(pd.Series(figures)).to_numpy()


def _grows_as_a_running_total(figures: np.ndarray, steps: pd.Series, time: np.ndarray) -> bool:
    """Whether figures that never fall rise too often for chance, or as fast as a sum of like years would."""
    n_rises, n_times = (steps > 0).sum(), len(np.unique(time))
    first, last = (np.nansum(figures[time == end]) for end in (time.min(), time.max()))
    return (n_rises >= 16 and n_times >= 5) or (n_rises >= 4 and n_times >= 3 and last > 2 * first)


def _statement(sheet: Sheet, column: str) -> str:
    """Return the heading or title that calls the column cumulative, if one does."""
    others = (sheet.spelling(name) for name in sheet.headings if name != column)
    is_of_another = any(map(vocabulary.CUMULATIVE.found_in, others))
    is_in_doubt = is_of_another or re.search(r"\b(new|not|non)\b", " ".join(sheet.titles).lower())
    said = (*labels_of(sheet, column), *([] if is_in_doubt else sheet.titles))
    return next((text[:120] for text in said if vocabulary.CUMULATIVE.found_in(text)), "")
