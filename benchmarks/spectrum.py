"""The time of a Spectrum file's projection, beside NumPy's replicate of workload W."""

import json
import timeit
from functools import partial
from pathlib import Path
from statistics import median

from timing import parser_with_workload, python

from abm.aim.pjnz import Pjnz
from abm.aim.projection import project
from abm.aim.reading import AimReader


def main() -> None:
    parser = parser_with_workload(__doc__)
    parser.add_argument(
        "--file", type=Path, help="a PJNZ file; by default Malawi's, among the official files"
    )
    given = parser.parse_args()
    file = Pjnz.at(given.file or given.workload.parent / "data/spectrum/demo_mwi2024_v6.36.PJNZ")
    project(inputs := AimReader(file).inputs())  # compiles the kernels
    output = python(given.workload / "peers/w_numpy.py", "--replicates", 100).output
    numpy_ms = 1000 * json.loads(output.splitlines()[-1])["cpu_seconds_per_replicate"]
    print(f"NumPy's replicate of W: {numpy_ms:.1f} ms")
    for what, has_children in (("adults", False), ("everyone", True)):
        ms = 1000 * median(
            timeit.repeat(partial(project, inputs, has_children=has_children), number=1, repeat=200)
        )
        print(f"{len(file.years) - 1} years of {what}: {ms:.1f} ms, {ms / numpy_ms:.2f} of NumPy's")


if __name__ == "__main__":
    main()
