"""The speed ratio on workload W: NumPy's CPU time for a replicate, over ours. See docs/performance.md."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

FEW, MANY = 200, 2200  # replicates; the difference between the two runs leaves out start-up


def python(*arguments: object) -> str:
    command = [sys.executable, "-B", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def cpu_seconds(folder: Path, replicates: int) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    python(
        "-m",
        "abm",
        "run",
        folder,
        "-o",
        folder / "out",
        "--jobs",
        1,
        "--no-report",
        "--replicates",
        replicates,
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    beside_data = Path(os.environ.get("PLHIV_DATA", "../shared/data")).parent / "benchmark"
    parser.add_argument(
        "workload", type=Path, nargs="?", default=beside_data, help="the folder of workload W"
    )
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        python(given.workload / "as_study.py", scratch)
        cpu_seconds(Path(scratch), 2)  # compiles the kernels
        for _ in range(given.rounds):
            peer = json.loads(python(given.workload / "peers/w_numpy.py", "--replicates", 100))
            theirs = peer["cpu_seconds_per_replicate"]
            ours = (cpu_seconds(Path(scratch), MANY) - cpu_seconds(Path(scratch), FEW)) / (MANY - FEW)
            ratios.append(theirs / ours)
            print(
                f"NumPy {1000 * theirs:.2f} ms, plhiv {1000 * ours:.2f} ms, ratio {ratios[-1]:.2f}",
                flush=True,
            )
    print(f"Speed ratio: {median(ratios):.2f}")


if __name__ == "__main__":
    main()
