"""The default study from command to finished report, beside NumPy's 1,000 replicates of workload W."""

import json
import tempfile
from statistics import median

from timing import parser_with_workload, python

NUMPY_REPLICATES = 250  # before and after each run, since a machine's speed drifts


def main() -> None:
    parser = parser_with_workload(__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()

    def numpy_seconds() -> float:
        output = python(given.workload / "peers/w_numpy.py", "--replicates", NUMPY_REPLICATES).output
        return 1000 * json.loads(output.splitlines()[-1])["cpu_seconds_per_replicate"]

    def ours_seconds(*flags: object) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return python("-m", "abm", "run", "-o", folder, "--jobs", 2, *flags).seconds

    ours_seconds("--replicates", 2)  # compiles the kernels
    ratios, after = [], numpy_seconds()
    for _ in range(given.rounds):
        before, ours, after = after, ours_seconds(), numpy_seconds()
        ratios.append(ours / (numpy := (before + after) / 2))
        print(f"plhiv {ours:.1f} s   NumPy {numpy:.1f} s   ratio {ratios[-1]:.2f}", flush=True)
    print(f"Our time over NumPy's: {median(ratios):.2f}")


if __name__ == "__main__":
    main()
