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
        print(f"{name}: one fit takes {(alone := seconds(source, 0, 1)):.1f} s")
        for n in (100, 1000):
            one, two = seconds(source, n, 1), seconds(source, n, 2)
            print(
                f"  with {n} more: {one:.1f} s on one core, {two:.1f} s on two ({two / alone:.1f} times that)"
            )
