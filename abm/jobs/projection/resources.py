"""The memory and the disk that a projection will need, so that one which cannot fit is refused at once."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

from abm.faults import InputError
from abm.jobs.projection.kept import KeptFigures
from abm.jobs.projection.replicates import RATIOS, bytes_of_ratios, first_reported, replicate_blocks
from abm.model.engine import Engine
from abm.model.replicate import branch_years
from abm.parallel.memory import free_bytes
from abm.tables.values import ALL

# Measured by benchmarks/memory.py.
_BYTES_FOR_EACH_ROW = 46  # of results.csv and differences.csv: its histogram, and then its four statistics
_BYTES_FOR_EACH_BIN, _USUAL_BINS = 5, 8  # further, in a histogram of many replicates
_BYTES_FOR_EACH_REPORTED_ROW = 500  # while small counts are hidden and the report is made
_BYTES_FOR_EACH_ENTRANT = 100  # in each thread, beside the agent that it becomes
_FIXED_BYTES = 250 * 2**20
_DISK_BYTES_FOR_EACH_FIGURE = 200  # generous, for its row of results.csv and its histogram in two checkpoints


def check_disk(engine: Engine, checkpoints: Path | None) -> None:
    """Raise an error if the disk lacks room for the run's working files and its results."""
    folder, needed = checkpoints or Path(tempfile.gettempdir()), bytes_of_ratios(engine)
    if checkpoints:
        needed += (
            _DISK_BYTES_FOR_EACH_FIGURE * engine.new_figures(1)[0][:, :, first_reported(engine.study) :].size
        )
        needed -= (folder / RATIOS).stat().st_size if (folder / RATIOS).exists() else 0
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{folder}: the run needs about {needed / 1e6:,.0f} MB of disk space, and {free / 1e6:,.0f} MB "
            "is free. Make room, choose a folder on another disk, or report fewer levels, years or "
            "replicates."
        )


def needed_bytes(engine: Engine, n_threads: int) -> int:
    """Return about how much more memory the run will take at its peak."""
    layout, study, n_scenarios = engine.layout, engine.study, len(engine.scenarios)
    n_years, blocks = engine.n_years - first_reported(study), replicate_blocks(engine)
    n_rows = (2 * n_scenarios - 1) * n_years * (len(layout.series) + len(layout.ratios)) * len(layout.regions)
    n_bins = min(max(study.run.replicates - 4, 0), _USUAL_BINS)
    block = 2 * len(blocks[0]) * sum(figures.nbytes for figures in engine.new_figures(1))
    n_copies = 1 + len(set(branch_years(engine)) - {0})
    people = len(engine.inputs.registry) * (
        _BYTES_FOR_EACH_ENTRANT + n_copies * engine.arrays.bytes_per_agent
    )
    simulating = n_rows * _BYTES_FOR_EACH_BIN * n_bins + min(n_threads, len(blocks)) * (block + people)
    n_places = sum(region.group == ALL for region in layout.regions)
    n_of_whole_area = n_rows // n_places  # the report has all of these, and the main ones of each region
    n_reported = n_of_whole_area + n_places * n_years * (len(layout.counts) + len(layout.ratios))
    reporting = _BYTES_FOR_EACH_REPORTED_ROW * n_reported
    kept = KeptFigures(engine, first_reported(study)).n_bytes
    return _FIXED_BYTES + kept + n_rows * _BYTES_FOR_EACH_ROW + max(simulating, reporting)


def check_memory(engine: Engine, n_threads: int) -> None:
    """Raise an error, with the changes that would help most, if the run cannot fit."""
    needed, free = needed_bytes(engine, n_threads), free_bytes()
    if needed > free:
        fits_in_one_thread = needed_bytes(engine, 1) <= free
        advice = ["use fewer cores, such as --jobs 1"] if fits_in_one_thread else _ways_to_fewer_rows(engine)
        raise InputError(
            f"The run needs about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is free. "
            f"Close other programs, or {'; or '.join(advice or ['use a larger machine'])}."
        )


def _ways_to_fewer_rows(engine: Engine) -> list[str]:
    """Return up to three changes to the study, the best first, each with the share of rows that it leaves."""
    layout, study, left = engine.layout, engine.study, {}
    levels = Counter(region.level for region in layout.regions)
    finest, n_regions = levels.most_common(1)[0]
    if finest != "total":
        left[f"leave {finest} out of regions.report"] = 1 - n_regions / len(layout.regions)
    if (n_groups := len({region.group for region in layout.regions})) > 1:
        left["leave out run.groups"] = 1 / n_groups
    if study.scenarios:
        left["run the scenarios one at a time"] = 3 / (2 * len(engine.scenarios) - 1)
    n_split = sum(series.age_group != ALL for series in layout.series)
    left["name half as many run.age_groups"] = 1 - n_split / 2 / (len(layout.series) + len(layout.ratios))
    n_years = engine.n_years - first_reported(study)
    left[f"set run.report_from = {layout.years[-1] - n_years // 2}"] = (n_years // 2 + 1) / n_years
    best = sorted((change for change in left if left[change] < 0.9), key=left.__getitem__)[:3]
    return [f"{change}, which leaves {max(left[change], 0.01):.0%} of the results' rows" for change in best]
