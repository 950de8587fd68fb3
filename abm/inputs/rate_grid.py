"""Which row of a rate table applies to whom, with every gap and overlap reported."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from abm.faults import Fault, FaultKind, listing
from abm.tables.sheet import Sheet

TOP_AGE = 120  # whoever would be older at a year's end dies as it begins
N_AGES = TOP_AGE + 2  # with the age under which those deaths are counted
PANDEMIC_YEARS = (2020, 2021, 2022)
_OPEN_FROM_AGE = 99  # a last band that reaches this far is taken to be open
_MOST_GAPS = 12
_MOST_CELLS = 100_000_000


@dataclass(frozen=True)
class Coverage:
    """The years and people that a table must cover."""

    years: range
    youngest: int
    oldest: int
    sexes: tuple[int, ...]
    statuses: tuple[int, ...]
    other_sex_as: int
    origin: int | None = None  # of a back-test; later years take its values

    @property
    def n_sexes(self) -> int:
        return max(2, max(self.sexes, default=0) + 1)


@dataclass(frozen=True)
class Axis:
    """A column of words, coded. With no such column, every row has code 0."""

    column: str
    codes: np.ndarray
    words: list[str]

    @classmethod
    def constant(cls, n_rows: int) -> Self:
        return cls("", np.zeros(n_rows, np.int64), [""])

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, codes=self.codes[rows])

    def labels(self) -> np.ndarray:
        return np.array([*self.words, ""], dtype=object)[self.codes]


@dataclass(frozen=True)
class Span:
    """Each row's years or ages, both ends included."""

    column: str
    end_column: str
    start: np.ndarray
    end: np.ndarray
    interpolate: bool = False

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, start=self.start[rows], end=self.end[rows])

    def labels(self) -> np.ndarray:
        return np.where(
            np.isinf(self.start), "any", np.nan_to_num(self.start, neginf=0).astype(int).astype(str)
        )

    def edges(self) -> np.ndarray:
        """Return the starts of the stretches within which no row begins or ends, and the last one's end."""
        if self.interpolate:
            return np.append(np.unique(self.start), self.start.max() + 1)
        return np.unique([self.start, self.end + 1])

    def stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the first stretch of each row, and how many it has."""
        first = np.searchsorted(self.edges(), self.start)
        return first, np.searchsorted(self.edges(), self.end + 1) - first

    def positions(self, wanted: np.ndarray) -> np.ndarray:
        """Return the stretch of each wanted year or age, or the nearest; fractional between knots."""
        starts = self.edges()[:-1]
        if not self.column:
            return np.zeros(1, np.int64)
        if self.interpolate:
            return np.interp(wanted, starts, np.arange(len(starts)))
        return np.maximum(np.searchsorted(starts, wanted, "right") - 1, 0)


@dataclass(frozen=True)
class Grid:
    rows: np.ndarray  # [year stretch, region, status, sex, age stretch]; length 1 where nothing varies
    year_at: np.ndarray
    age_at: np.ndarray
    region_of_area: np.ndarray | None = None

    @classmethod
    def constant(cls) -> Self:
        return cls(np.zeros((1,) * 5, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return the rows' values by [year, region, status, sex, age], to be broadcast."""
        return _along(_along(values[self.rows], self.year_at, 0), self.age_at, 4)


def _along(grid: np.ndarray, at: np.ndarray, axis: int) -> np.ndarray:
    if at.dtype.kind == "i":
        return grid.take(at, axis)
    below, above = (grid.take(end(at).astype(np.int64), axis) for end in (np.floor, np.ceil))
    part = (at % 1).reshape([-1 if dimension == axis else 1 for dimension in range(grid.ndim)])
    # Rates and populations change by proportions, which zero cannot do.
    return np.where(below * above > 0, below ** (1 - part) * above**part, below + part * (above - below))


def lay_out(
    sheet: Sheet,
    years: Span,
    region: Axis,
    status: Axis,
    sex: Axis,
    ages: Span,
    region_of_area: np.ndarray,
    coverage: Coverage,
) -> Grid | None:
    axes = (region, status, sex)
    shape = (len(years.edges()) - 1, *(len(axis.words) for axis in axes), len(ages.edges()) - 1)
    rows = _paint(sheet, shape, years, axes, ages)
    if rows is None:
        return None
    if sex.column and (rows[:, :, :, 2] < 0).all():
        rows[:, :, :, 2] = rows[:, :, :, coverage.other_sex_as]

    year_at = years.positions(np.array(coverage.years))
    if coverage.origin:
        year_at = year_at.clip(max=int(years.positions(np.array([coverage.origin]))[0]))
    needed = np.zeros(shape[:-1], bool)
    needed[np.floor(year_at).astype(int)] = needed[np.ceil(year_at).astype(int)] = True
    covered = rows >= 0
    _report_age_gaps(sheet, rows, needed & covered.any(-1), ages, coverage)
    if status.column:
        needed &= np.isin(range(2), coverage.statuses)[:, None]
    if sex.column:
        needed &= np.isin(range(3), coverage.sexes)
    _report_missing(sheet, needed & ~covered.any(-1), years, axes)
    _note_extensions(sheet, years, ages, coverage)

    # Beyond its own first and last age, each series takes the nearest.
    first, last = covered.argmax(-1), shape[-1] - 1 - covered[..., ::-1].argmax(-1)
    rows = np.take_along_axis(rows, np.arange(shape[-1]).clip(first[..., None], last[..., None]), -1)
    age_at = ages.positions(np.arange(N_AGES))
    return Grid(rows.clip(0), year_at, age_at, region_of_area if region.column else None)


def _paint(
    sheet: Sheet, shape: tuple[int, ...], years: Span, axes: tuple[Axis, ...], ages: Span
) -> np.ndarray | None:
    """Return the row for each cell of the grid, or -1."""
    (first_year, n_years), (first_age, n_ages) = years.stretches(), ages.stretches()
    n_cells = n_years * n_ages * (axes[0].codes >= 0)
    if max(np.prod(shape), n_cells.sum()) > _MOST_CELLS:
        sheet.fault_in_heading(f"spans over {_MOST_CELLS:,} cells. Use wider bands or coarser regions.")
        return None
    row = np.repeat(np.arange(len(sheet)), n_cells)
    year, age = np.divmod(np.arange(len(row)) - (np.cumsum(n_cells) - n_cells)[row], n_ages[row])
    at = (first_year[row] + year, *(axis.codes[row] for axis in axes), first_age[row] + age)
    cells, earliest, which = np.unique(
        np.ravel_multi_index(at, shape), return_index=True, return_inverse=True
    )
    rows = np.full(shape, -1)
    rows.flat[cells] = row[earliest]

    owner = row[earliest][which]
    later, once = np.unique(row[owner != row], return_index=True)
    parts: tuple[Axis | Span, ...] = (ages, years, *axes)
    keys = [part.column for part in parts if part.column]
    rule = (
        f"Each {listing(k.removesuffix('_from') for k in keys)}" if keys else "With no column to vary by, it"
    )
    differing = _telling_apart(sheet, later[0], owner[owner != row][once][0]) if len(later) else []
    if telling := next((name for name in differing if not sheet.holds_figures(name)), None):
        spelling, label = sheet.spelling(telling), sheet.peek(telling).as_array()[0]
        sheet.fault_in_heading(
            f"has rows that differ only in {spelling!r}, and this table cannot vary by that. Choose one, "
            f'with an option such as where = {{ "{spelling}" = "{label}" }}; or, if it is a year, an age, a '
            "sex or a level of the regions file, name it with the option `columns`.",
            FaultKind.GAPS,
        )
        return None
    for count, (one, other) in enumerate(zip(later, owner[owner != row][once], strict=True)):
        if count == _MOST_GAPS:
            sheet.findings.faults.append(
                Fault(f"{sheet.source}: {len(later) - count:,} more rows overlap.", FaultKind.GAPS)
            )
            break
        unread = listing(repr(sheet.spelling(name)) for name in _telling_apart(sheet, one, other))
        sheet.fault(
            np.arange(len(sheet)) == one,
            (keys or sheet.headings)[0],
            f"overlaps row {sheet.rows[other]}. {rule} may have one row only (both ends of a band count). "
            + (f"The two differ in {unread}, which this table cannot vary by. " if unread else "")
            + "Correct a row, or add the column that tells them apart: year, age, sex, status, a level of "
            "the regions file, a process, a group, years_since_diagnosis or years_in_state. To use only some "
            'rows, give the file an option such as where = { state = "North" }.',
            FaultKind.GAPS,
        )
    return rows


def _telling_apart(sheet: Sheet, one: int, other: int) -> list[str]:
    """Return the unused columns in which two rows differ."""
    return [name for name in sheet.unused if np.ptp(sheet.peek(name).codes[[one, other]])]


def _stretch(edges: np.ndarray, first: int, last: int) -> str:
    start, end = edges[first], edges[last + 1] - 1
    if np.isinf(start) or np.isinf(end):
        return f"up to {end:.0f}" if np.isinf(start) else f"{start:.0f} and over"
    return f"{start:.0f}" if start == end else f"{start:.0f} to {end:.0f}"


def _report_missing(sheet: Sheet, missing: np.ndarray, years: Span, axes: tuple[Axis, ...]) -> None:
    """Report the years, regions, statuses or sexes that have no row at any age."""
    if not missing.any():
        return
    edges = years.edges()
    year_axis = Axis(years.column, np.empty(0), [_stretch(edges, n, n) for n in range(len(edges) - 1)])
    lacking = [
        f"column {axis.column!r}: {listing(axis.words[code] for code in np.unique(codes))}"
        for axis, codes in zip((year_axis, *axes), np.nonzero(missing), strict=True)
        if axis.column
    ]
    knots = "year" in sheet and len(np.unique(np.nonzero(missing)[0])) > 1
    hint = ' To fill in between years, write the setting as { path = "...", interpolate = ["year"] }.'
    gap = f"{sheet.source}: there is a gap, with no row for {'; '.join(lacking)}. Add the missing rows."
    sheet.findings.faults.append(Fault(gap + (hint if knots else ""), FaultKind.GAPS))


def _report_age_gaps(sheet: Sheet, rows: np.ndarray, needed: np.ndarray, ages: Span, who: Coverage) -> None:
    edges, series = ages.edges(), np.unique(rows[needed], axis=0)
    single_years = ages.column == ages.end_column and not np.any(
        np.isfinite(ages.end) & (ages.end > ages.start)
    )
    top = min(_OPEN_FROM_AGE, who.oldest, ages.end.max() if single_years else np.inf)
    gaps: dict[tuple[str, str], list[int]] = {}
    for row_at in series:
        at = np.flatnonzero(row_at >= 0)
        for jump in np.flatnonzero(np.diff(at) > 1):
            problem = (
                f"is followed by a gap: no row has ages {_stretch(edges, at[jump] + 1, at[jump + 1] - 1)}."
            )
            fix = "Add them, or give bands as age_from and age_to." if single_years else "Widen a band."
            gaps.setdefault((ages.end_column, f"{problem} {fix}"), []).append(row_at[at[jump]])
        if edges[at[0]] > who.youngest:
            problem = (
                f"leaves a gap below it: the registry has people aged {who.youngest}. Start from that age."
            )
            gaps.setdefault((ages.column, problem), []).append(row_at[at[0]])
        if edges[at[-1] + 1] <= top:
            fix = "Add the older ages." if single_years else "Leave the last age_to blank, for an open band."
            problem = f"leaves a gap above it, and people will grow older than that. {fix}"
            gaps.setdefault((ages.end_column, problem), []).append(row_at[at[-1]])
    for (column, problem), beside in list(gaps.items())[:_MOST_GAPS]:
        sheet.fault(np.isin(np.arange(len(sheet)), beside), column, problem, FaultKind.GAPS)


def _note_extensions(sheet: Sheet, years: Span, ages: Span, coverage: Coverage) -> None:
    first, last, top = years.start.min(), years.end.max(), ages.end.max()
    if first > coverage.years[0]:
        sheet.note(f"years before {first:.0f} take the values of {first:.0f}.")
    if last < coverage.years[-1]:
        sheet.note(f"years after {last:.0f} take the values of {last:.0f}.")
    if top < min(coverage.oldest, _OPEN_FROM_AGE):
        sheet.note(f"ages over {top:.0f} take the values of age {top:.0f}.")
