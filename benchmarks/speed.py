"""CPU time for a replicate of workload W or P: ours and others'. See docs/performance.md."""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from timing import parser_with_workload, plhiv_run, python

PEERS = {"mesa": 2, "starsim": 10, "neworder": 10}  # with the replicates to time


def main() -> None:
    parser = parser_with_workload(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers-python", default=sys.executable, help="a Python that has the frameworks")
    parser.add_argument("--planning", action="store_true", help="time P, against NumPy on W")
    given = parser.parse_args()
    few, many = (200, 600) if given.planning else (200, 2200)  # the difference leaves out start-up

    def peer(name: str, replicates: int, executable: str = sys.executable) -> float:
        script = given.workload / f"peers/w_{name}.py"
        return json.loads(
            python(script, "--replicates", replicates, executable=executable).output.splitlines()[-1]
        )["cpu_seconds_per_replicate"]

    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        python(
            given.workload / "as_study.py",
            folder := Path(scratch),
            *(["--planning"] if given.planning else []),
        )
        plhiv_run(folder, 2)  # compiles the kernels
        numpy = peer("numpy", 50)
        for _ in range(given.rounds):  # NumPy is timed before and after, since a machine's speed drifts
            ours = (plhiv_run(folder, many).cpu_seconds - plhiv_run(folder, few).cpu_seconds) / (many - few)
            before, numpy = numpy, peer("numpy", 50)
            ratios.append((before + numpy) / 2 / ours)
            print(
                f"NumPy {500 * (before + numpy):6.1f} ms   plhiv {1000 * ours:5.2f} ms   ratio "
                f"{ratios[-1]:.2f}",
                flush=True,
            )
    print(f"Speed ratio: {median(ratios):.2f}")
    for name, replicates in PEERS.items():
        try:
            theirs = peer(name, replicates, given.peers_python)
        except RuntimeError as error:
            print(f"{name}: not run ({str(error).strip().splitlines()[-1]})")
        else:
            print(f"{name}: {1000 * theirs:,.0f} ms, a ratio to NumPy of {numpy / theirs:.3f}", flush=True)


if __name__ == "__main__":
    main()
