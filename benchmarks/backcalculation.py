"""How long a back-calculation and its bootstrap take, on the ECDC's test sets in $PLHIV_DATA.

Run: `python benchmarks/backcalculation.py`. Each time is that of the whole command, with kernels cached.
"""

import os
import tempfile
from pathlib import Path

from timing import python


def seconds(source: Path, bootstraps: int, jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        flags = "--bootstraps", bootstraps, "--jobs", jobs, "--no-report"
        return python("-m", "abm", "backcalc", source, "-o", folder, *flags).seconds


if __name__ == "__main__":
    for name in ("Test_2.zip", "Test_3.zip"):
        source = Path(os.environ.get("PLHIV_DATA", "../shared/data"), "ecdc", name)
        seconds(source, 0, 1)  # compiles
        alone, one, two = seconds(source, 0, 1), seconds(source, 100, 1), seconds(source, 100, 2)
        print(
            f"{name}: one fit {alone:.1f} s; with 100 bootstrap fits {one:.1f} s on one core, and {two:.1f} "
            f"s on two, which is {two / alone:.1f} times the one fit"
        )
