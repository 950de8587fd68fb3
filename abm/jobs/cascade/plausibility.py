"""What to warn of in stages that have been worked out."""

from collections.abc import Iterator, Mapping

import numpy as np

from abm.faults import listing
from abm.jobs.cascade.arithmetic import VALUE, YEAR, BoundedFigures, side_by_side
from abm.jobs.cascade.stages import ROUNDING, Inputs
from abm.study.cascade import Stage, running_totals, sources_of


def warnings_about_parts(stages: Mapping[str, Stage], found: Mapping[str, BoundedFigures]) -> Iterator[str]:
    """Yield a warning for each stage that exceeds one that it is part of, in all or in any group."""
    for name in (name for name in stages if name in found):
        whole, told = stages[name].part_of, set[int]()
        while whole and whole in found:
            part, of = side_by_side(found[name], found[whole])
            is_more = part.values[VALUE] > of.values[VALUE] + ROUNDING
            years = set(_years_where(part, is_more))
            if years - told:
                first = zip(part.labels.values(), np.argwhere(is_more)[0], strict=True)
                groups = [its[n] for its, n in first if isinstance(its[n], str)]
                where = f", as for {listing(groups)}" if groups else ""
                yield (
                    f"In {listing(sorted(years - told))}, the stage {name!r} is more than {whole!r}, which "
                    f"it is part of{where}. Check the inputs of both."
                )
            whole, told = stages[whole].part_of, told | years


def warnings_about_years(
    stages: Mapping[str, Stage], found: Mapping[str, BoundedFigures], inputs: Inputs, reported: range
) -> Iterator[str]:
    """Yield a warning for each stage that is not known in all or in part, or misses years of its inputs."""
    totals = running_totals(stages)
    for name, stage in stages.items():
        years = _known_years(found[name])
        counts = {
            source: _known_years(inputs[source])
            for source in sorted({name, *sources_of(name, stages)})
            if source in inputs and inputs[source].unit == "count" and YEAR in inputs[source].labels
        }
        with_blanks = _years_where(found[name], np.isnan(found[name].values[VALUE]))
        patchy = set(years).intersection(with_blanks, reported)
        if patchy and stage.kind != "working":
            yield (
                f"In {listing(sorted(patchy))}, the stage {name!r} is not known for some groups, and so has "
                "no total. Fill in the blanks and the missing rows of its inputs, if only as 0."
            )
        if not set(years) & set(reported):
            if stage.kind != "working":
                yield f"The stage {name!r} is not known in any year. Check that its inputs share some years."
        elif name in totals:
            earlier = [source for source, its in counts.items() if min(its, default=years[0]) < years[0]]
            if earlier and not stage.start:
                yield (
                    f"The running total {name!r} starts from nobody in {years[0]}, when all its inputs are "
                    f"first known, and so leaves out the earlier years of {listing(earlier)}. Give it a "
                    "`start` or, where a count was 0 before its table, write either(count, 0)."
                )
            if lacking := [
                s for s, its in counts.items() if years[-1] + 1 not in its and its[-1:] > years[-1:]
            ]:
                yield (
                    f"The running total {name!r} stops after {years[-1]}, since the next year is missing "
                    f"from {listing(lacking)}. Add it, if only as 0."
                )


def _known_years(figures: BoundedFigures) -> list[int]:
    return _years_where(figures, ~np.isnan(figures.values[VALUE]))


def _years_where(figures: BoundedFigures, is_so: np.ndarray) -> list[int]:
    """Return the years in which something is so in any cell."""
    by_year = np.moveaxis(is_so, figures.axis(YEAR) - 1, 0).reshape(len(figures.labels[YEAR]), -1)
    return [year for year, cells in zip(figures.labels[YEAR], by_year, strict=True) if cells.any()]
