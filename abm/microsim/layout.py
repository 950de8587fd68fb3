"""From a design to the kernels' arrays."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from abm.microsim import arrays
from abm.microsim.arrays import NONE, Agents, Model, Reporting, Tally
from abm.microsim.declarations import Clock, Design, Formula, Stock, Way
from abm.microsim.kernels.random import stream_of
from abm.microsim.tables import AGE, Axes, Lookup, shape_of

_MOST_CATEGORIES = 32  # in a stock that combines several


class Layout:
    """Where each column, index, table and stock of a design lies.

    It holds no values, and threads can share it.
    """

    def __init__(self, design: Design, reporting: Reporting, n_years: int) -> None:
        self.design, self.reporting, self.n_years = design, reporting, n_years
        self.columns = {name: number for number, name in enumerate(design.sizes)}
        self._indexes: list[Axes] = [{name: np.arange(size)} for name, size in design.sizes.items()]
        self._reads = list[tuple[str, int, int]]()  # each use of a table: name, index, step per year of age
        self._n_stock_cells, self._stock_starts = 0, dict[int, int]()
        self._censuses, self._counts = list[tuple[int, ...]](), list[tuple[int, int]]()

        hazards = [clock.hazard for clock in design.clocks.values()]
        accounted = list(dict.fromkeys(account.quantity for account in design.accounts.values()))
        self.quantity_of = {name: number for number, name in enumerate(design.clocks)} | {
            name: len(hazards) + accounted.index(account.quantity)
            for name, account in design.accounts.items()
        }
        quantities = np.array(list(map(self._add_quantity, hazards + accounted)), arrays.QUANTITY)
        n_areas = design.sizes["area"]
        n_cells = design.sizes["group"] * n_areas
        places = {"group": np.arange(design.sizes["group"]) * n_areas, "area": np.arange(n_areas)}
        places |= {design.ledger: np.arange(design.sizes[design.ledger]) * n_cells} if design.ledger else {}
        place_index, self._n_places = self._index(places), n_cells * design.sizes.get(design.ledger or "", 1)
        for stock in _combined(design.stocks):
            for blocks in reporting.block_of_group:
                self._add_stock(stock, blocks)
        self.n_kept_indexes = len(self._indexes)  # the rest are worked out when they are needed

        clocks, way_arrays = self._clocks()
        first_states = [
            (
                self.columns[column],
                self._read(table, design.sizes[column]),
                design.sizes[column],
                stream_of(table),
            )
            for column, table in design.first_states.items()
        ]
        offsets, offset_starts = self._offsets()
        self._template = Model(
            values=np.empty(0, np.float32),
            starts=np.empty((0, 0), np.int64),
            index_of_table=np.array([index for _, index, _ in self._reads], np.int64),
            offsets=offsets,
            offset_starts=offset_starts,
            stock_starts=np.array([self._stock_starts.get(n, NONE) for n in range(len(self._indexes))]),
            place_index=place_index,
            quantities=quantities,
            depends=self._depends(quantities, clocks, offset_starts),
            is_active=np.ones((len(quantities), n_years), bool),
            is_renewed=np.ones((len(quantities), n_years), bool),
            clocks=clocks,
            **way_arrays,
            first_states=np.array(first_states, arrays.FIRST_STATE),
            accounts=np.array(
                [
                    (self.quantity_of[name], account.takes_costs, 0)
                    for name, account in design.accounts.items()
                ],
                arrays.ACCOUNT,
            ),
        )
        self._offset_starts_of_tables = np.where(
            (self._template.stock_starts == NONE)[:, None], offset_starts, NONE
        )
        self.tables = list(dict.fromkeys(name for name, _, _ in self._reads))
        self._table_of_read = np.array([self.tables.index(name) for name, _, _ in self._reads], np.int64)
        self._age_steps = np.array([step for _, _, step in self._reads], np.int64)[:, None]
        # The absent go on ageing, and may read beyond their table's end.
        self._margin = np.zeros(n_years * self._age_steps.max(initial=0), np.float32)
        self._starts: dict[Any, tuple[np.ndarray, np.ndarray]] = {}  # by the tables' periods
        self._is_discounted = np.array([account.is_discounted for account in design.accounts.values()], bool)

    def model(
        self, tables: Mapping[str, Lookup], force_of_discount: float, is_active: np.ndarray
    ) -> tuple[Model, dict[str, np.ndarray]]:
        """Return the model that has these tables, and a view of each, through which it can be edited."""
        given, template = [tables[name] for name in self.tables], self._template
        values = np.concatenate([*(table.values.ravel() for table in given), self._margin])
        views, first = {}, 0
        for name, table in zip(self.tables, given, strict=True):
            views[name] = values[first : (first := first + table.values.size)].reshape(table.values.shape)
        periods = tuple(
            (len(t.values), t.period_of_year is None or t.period_of_year.tobytes()) for t in given
        )
        if periods not in self._starts:
            self._starts[periods] = self._starts_of(given)
        starts, has_moved = self._starts[periods]
        is_renewed = has_moved.copy()
        is_renewed[:, 1:] |= ~is_active[:, :-1]
        accounts = template.accounts.copy()
        accounts["force_of_discount"] = force_of_discount * self._is_discounted
        model = template._replace(
            values=values, starts=starts, is_active=is_active, is_renewed=is_renewed, accounts=accounts
        )
        return model, views

    def _starts_of(self, given: list[Lookup]) -> tuple[np.ndarray, np.ndarray]:
        """Return `Model.starts`, and by [quantity, year] whether any of its tables' starts has moved."""
        starts, years, first = np.empty((len(given), self.n_years), np.int64), np.arange(self.n_years), 0
        for row, table in zip(starts, given, strict=True):
            periods = (
                np.minimum(years, len(table.values) - 1)
                if table.period_of_year is None
                else table.period_of_year
            )
            row[:], first = first + periods * table.values[0].size, first + table.values.size
        starts = starts[self._table_of_read] + self._age_steps * (years - self.n_years)
        quantities = self._template.quantities
        has_moved = np.diff(starts[: quantities["stop_table"][-1]], prepend=np.iinfo(np.int32).min) != 0
        return starts, np.logical_or.reduceat(has_moved, quantities["first_table"])

    def activity(self, without: Collection[str] = (), accounts_from: int = 0) -> np.ndarray:
        """Return `Model.is_active`, with some clocks and accounts left out, and the others' first year."""
        is_active = np.zeros_like(self._template.is_active)
        for name, quantity in self.quantity_of.items():
            if name not in without:
                clock = self.design.clocks.get(name)
                is_active[quantity, slice(clock.stop_year) if clock else slice(accounts_from, None)] = True
        return is_active

    def without_stocks(self, model: Model) -> Model:
        """Return a model that leaves the stocks alone."""
        return model._replace(offset_starts=self._offset_starts_of_tables)

    @property
    def bytes_per_agent(self) -> int:
        return sum(array.nbytes // array.shape[-1] for array in self.new_agents(0))

    def new_agents(self, n_rows: int) -> Agents:
        template, n = self._template, n_rows + -n_rows % 32 + 16  # so that rows do not compete for the cache
        n_clocks = len(template.clocks)
        return Agents(
            keys=np.empty(n, np.uint64),
            entry_times=np.empty(n, np.float32),
            exit_times=np.empty(n, np.float32),
            due=np.empty(n, np.int32),
            columns=np.empty((self.n_kept_indexes, n), np.uint32),
            levels=np.empty((len(template.quantities), n), np.float32),
            slack=np.empty((n_clocks, n), np.float32),
            turns=np.empty((n_clocks, n), np.uint16),
            accrued=np.empty((len(template.accounts), n), np.float32),
        )

    def new_tally(self, *, has_counts: bool = True) -> Tally:
        reporting, sizes = self.reporting, self.design.sizes
        amounts = np.zeros((self.n_years, len(self.design.accounts), 2 * self._n_places))
        if not has_counts:
            nothing = {name: getattr(reporting, name)[:0] for name in ("block_of_group", "parts", "margins")}
            no_counts, no_ages = (np.zeros((self.n_years, 0, 0), kind) for kind in (np.int32, float))
            censuses = np.zeros(0, arrays.CENSUS), np.zeros(0, arrays.COUNT)
            stocks = np.zeros(1, np.int32)
            return Tally(
                stocks, no_counts, no_ages, amounts, no_counts, *censuses, reporting._replace(**nothing)
            )
        n_blocks = int(reporting.block_of_group.max()) + 1
        n_regions = reporting.n_regions * n_blocks
        n_series = (
            max(
                int(reporting.series_of.max(initial=0, where=reporting.series_of != arrays.UNCOUNTED)),
                int(reporting.margins.max(initial=0)),
            )
            + 1
        )
        return Tally(
            stocks=np.zeros(self._n_stock_cells, np.int32),
            counts=np.zeros((self.n_years, n_series, n_regions), np.int32),
            ages=np.zeros((self.n_years, len(arrays.AGE_SUMMARIES), n_regions)),
            amounts=amounts,
            by_area=np.zeros((n_series, n_blocks, sizes["area"]), np.int32),
            censuses=np.array(self._censuses, arrays.CENSUS),
            census_counts=np.array(self._counts, arrays.COUNT),
            reporting=reporting,
        )

    def _index(self, offsets: Axes) -> int:
        """Return the number of the index that has these offsets by column, which may be a new one."""
        offsets = {column: by_value for column, by_value in offsets.items() if by_value.any()}
        for number, other in enumerate(self._indexes):
            other = {column: by_value for column, by_value in other.items() if by_value.any()}
            is_same = other.keys() == offsets.keys() and all(
                np.array_equal(other[c], offsets[c]) for c in other
            )
            if is_same and number not in self._stock_starts:
                return number
        self._indexes.append(offsets)
        return len(self._indexes) - 1

    def _read(self, table: str, n_options: int = 1) -> int:
        """Return the number by which the kernels read a table."""
        axes, offsets, age_step = self.design.axes[table], {}, 0
        for position, (column, bins) in enumerate(axes.items()):
            step = math.prod(shape_of(axes)[position + 1 :]) * n_options
            if column == AGE:
                assert np.array_equal(bins, np.arange(len(bins))), f"{table} must have every single age"
                offsets["cohort"], age_step = np.arange(self.design.sizes["cohort"]) * step, step
            else:
                offsets[column] = bins * step
        self._reads.append((table, self._index(offsets), age_step))
        return len(self._reads) - 1

    def _add_quantity(self, quantity: Formula) -> tuple[int, int, bool, float]:
        numbers = list(map(self._read, quantity.tables))
        return numbers[0], numbers[-1] + 1, quantity.is_sum, quantity.highest

    def _add_stock(self, stock: Stock, block_of_group: np.ndarray) -> None:
        sizes, first_block = self.design.sizes, int(block_of_group.min())
        n_blocks = int(block_of_group.max()) + 1 - first_block
        n_categories = _n_categories(stock)
        within_category = sizes["area"] * (sizes["sex"] * sizes["cohort"] if stock.is_by_age else 1)
        size = n_blocks * n_categories * within_category
        offsets = {column: part * within_category for column, part in stock.parts.items()} | {
            "fate": (np.arange(sizes["fate"]) != arrays.PRESENT) * size,
            "group": (block_of_group.astype(np.int64) - first_block) * n_categories * within_category,
            "area": np.arange(sizes["area"]),
        }
        if stock.is_by_age:
            offsets["sex"] = np.arange(sizes["sex"]) * sizes["area"]
            offsets["cohort"] = np.arange(sizes["cohort"]) * sizes["sex"] * sizes["area"]
        self._stock_starts[len(self._indexes)] = start = self._n_stock_cells
        self._indexes.append({column: by_value for column, by_value in offsets.items() if by_value.any()})
        self._n_stock_cells += 2 * size
        counts = len(self._counts), len(self._counts) + len(stock.counts)
        self._censuses.append((start, first_block, n_blocks, n_categories, stock.is_by_age, *counts))
        self._counts += stock.counts

    def _clocks(self) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the clocks' records, and the arrays of their ways."""
        records, ways = [], list[Way]()
        for name, clock in self.design.clocks.items():
            records.append(self._clock(name, clock, len(ways)))
            ways += [way for options in clock.ways for way in options]
        flows = np.full((max(len(way.flows) for way in ways), len(ways)), NONE, np.int32)
        for number, way in enumerate(ways):
            flows[: len(way.flows), number] = way.flows
        values, fates = np.array([way[:2] for way in ways], np.uint32).T.copy()
        return np.array(records, arrays.CLOCK), {"way_values": values, "way_fates": fates, "way_flows": flows}

    def _clock(self, name: str, clock: Clock, first_way: int) -> tuple[Any, ...]:
        n_options = len(clock.ways[0])
        fields = {
            "column": self.columns[clock.column],
            "ways_by": self.columns[clock.ways_by or clock.column],
            "first_way": first_way,
            "way_stride": n_options if clock.ways_by else 0,
            "table": self._read(clock.choice, n_options) if clock.choice else NONE,
            "n_options": n_options,
            "cost_table": self._read(clock.cost, n_options) if clock.cost else NONE,
            "n_flows": max(len(way.flows) for options in clock.ways for way in options),
            "restarted_by": self.columns[clock.restarted_by] if clock.restarted_by else NONE,
            "given_wait": self.design.with_given_waits.index(name) if clock.has_given_wait else NONE,
            "at_year_end": clock.at_year_end,
            "stream": stream_of(name),
            "wait": clock.wait,
        }
        return tuple(fields[field] for field in arrays.CLOCK.names or ())

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        runs, starts, n = [], np.full((len(self._indexes), len(self.columns)), NONE), 0
        for number, index in enumerate(self._indexes):
            for column, by_value in index.items():
                starts[number, self.columns[column]] = n
                runs.append(by_value)
                n += len(by_value)
        return np.concatenate(runs).astype(np.uint32), starts

    def _depends(self, quantities: np.ndarray, clocks: np.ndarray, offset_starts: np.ndarray) -> np.ndarray:
        by_table = offset_starts[[index for _, index, _ in self._reads]] != NONE
        depends = np.array([by_table[first:stop].any(axis=0) for first, stop, *_ in quantities.tolist()])
        depends[len(clocks) :, arrays.FATE] = True
        for clock in clocks[clocks["restarted_by"] != NONE]:
            depends[:, clock["restarted_by"]] |= depends[:, clock["column"]]
        return depends


def _n_categories(stock: Stock) -> int:
    return sum(int(part.max()) for part in stock.parts.values()) + 1


def _combined(stocks: Sequence[Stock]) -> list[Stock]:
    """Return the stocks with small ones crossed into one, since every entry, move and exit updates each."""
    found: list[Stock] = []
    for stock in sorted(stocks, key=lambda stock: not stock.is_by_age):
        last, n = found[-1] if found else None, _n_categories(stock)
        if not last or last.is_by_age or _n_categories(last) * n > _MOST_CATEGORIES:
            found.append(stock)
            continue
        parts = {
            c: np.add(last.parts.get(c, 0) * n, stock.parts.get(c, 0)) for c in {**last.parts, **stock.parts}
        }
        counts = [(old * n + new, indicator) for old, indicator in last.counts for new in range(n)]
        counts += [
            (old * n + new, indicator)
            for new, indicator in stock.counts
            for old in range(_n_categories(last))
        ]
        # Fewer than the product, if they share a column.
        n_possible = _n_categories(Stock(parts, [], is_by_age=False))
        found[-1] = Stock(parts, [count for count in counts if count[0] < n_possible], is_by_age=False)
    return found
