"""Peak memory of large synthetic studies, beside what the run expected to need. See docs/performance.md."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from timing import python


class Size(NamedTuple):
    areas: int
    people: int
    scenarios: int = 0
    group_values: int = 0
    replicates: int = 4


SIZES = {
    "areas": Size(310, 110_000),
    "scenarios": Size(310, 110_000, scenarios=10),
    "more-scenarios": Size(310, 110_000, scenarios=12),
    "replicates": Size(310, 110_000, scenarios=10, replicates=100),
    "groups": Size(310, 110_000, group_values=40),
    "counties": Size(3100, 1_100_000, scenarios=3),
}
# What is in use when the memory is checked, and what the check expects to be added.
_ESTIMATE = """
import sys, psutil, abm
from abm.inputs.loader import load_inputs
from abm.jobs.projection.resources import needed_bytes
from abm.model.engine import Engine
engine = Engine(load_inputs(abm.load_study(sys.argv[1])))
print((psutil.Process().memory_info().rss + needed_bytes(engine, 2)) / 2**30)
"""


def write_study(folder: Path, size: Size) -> None:
    random, n = np.random.default_rng(1), size.people
    populations = np.ceil(random.lognormal(10.5, 1.2, size.areas)).astype(int) + 5000
    regions = pd.DataFrame({"area": [f"A{number}" for number in range(size.areas)]})
    regions = regions.assign(state=[f"S{number // 62}" for number in regions.index], population=populations)
    registry = pd.DataFrame(
        {
            "diagnosis_year": random.integers(2010, 2025, n),
            "age": random.integers(18, 75, n),
            "sex": random.choice(["male", "female"], n, p=[0.8, 0.2]),
            "area": random.choice(regions["area"], n, p=populations / populations.sum()),
            "cohort": [f"C{number}" for number in random.integers(0, max(size.group_values, 1), n)],
        }
    )
    folder.mkdir()
    regions.to_csv(folder / "regions.csv", index=False)
    registry.to_csv(folder / "registry.csv", index=False)
    lines = [
        "run.years = [2010, 2040]",
        f"run.replicates = {size.replicates}",
        'run.groups = ["cohort"]' if size.group_values else "",
        'regions.file = "regions.csv"',
        'diagnoses.file = { path = "registry.csv", synthetic = true }',
        "mortality.life_table = 0.01",
        *(
            f'scenarios.s{number} = {{ from_year = 2026, multiply."mortality.smr" = {0.5 + number / 25} }}'
            for number in range(size.scenarios)
        ),
    ]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SIZES), help=f"any of {', '.join(SIZES)}")
    python("-c", "import abm; abm.run('australia-2012', replicates=1)")  # compiles the kernels
    for name in parser.parse_args().names:
        with tempfile.TemporaryDirectory() as scratch:
            write_study(folder := Path(scratch, name), SIZES[name])
            expected = float(python("-c", _ESTIMATE, folder).output)
            cost = python("-m", "abm", "run", folder, "-o", folder / "out", "--jobs", 2)
            rows = sum(pq.read_metadata(path).num_rows for path in folder.glob("out/*.parquet"))
            print(
                f"{SIZES[name]}: {rows / 1e6:.1f} million rows, {cost.seconds:.0f} s, "
                f"{cost.peak_gib:.2f} GiB at the peak, {expected:.2f} expected.",
                flush=True,
            )


if __name__ == "__main__":
    main()
