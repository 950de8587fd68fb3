"""What each added process costs on workload W, in CPU time and memory. See docs/performance.md."""

import tempfile
from pathlib import Path
from statistics import median

from timing import parser_with_workload, plhiv_run, python

FEW, MANY = 100, 600  # replicates; the difference between the two runs leaves out start-up
ONSET = "age_from,age_to,rate\n0,39,0.004\n40,59,0.01\n60,,0.025\n"
CONDITION = """
[processes.condition_{n}]
states = ["no", "yes"]
initial.yes = 0.05
rates.no.yes = "onset.csv"
"""
CARE = """
[processes.care]
states = ["out_of_care", "in_care", "treated", "suppressed"]
initial.in_care = 1.0
rates.out_of_care.in_care = 0.5
rates.in_care = { out_of_care = 0.04, treated = 8.0 }
rates.treated = { out_of_care = 0.04, suppressed = 5.0 }
rates.suppressed = { out_of_care = 0.04, treated = 0.025 }
"""


def conditions(n: int, more: str = "") -> str:
    return "".join(CONDITION.format(n=number) + more for number in range(n))


_FATAL = "mortality_ratio.yes = 1.5\n"
STUDIES = {
    "1 condition": (1, conditions(1)),
    "1 that changes mortality": (1, conditions(1, _FATAL)),
    "1 that shares out deaths": (1, conditions(1, f"{_FATAL}share_out = true\n")),
    "care alone": (1, CARE),
    "6 that share out deaths": (6, conditions(6, f"{_FATAL}share_out = true\n")),
    "24 that change mortality": (24, conditions(24, _FATAL)),
}


def main() -> None:
    parser = parser_with_workload(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        python(given.workload / "as_study.py", folder := Path(scratch))
        (folder / "onset.csv").write_text(ONSET)
        plain = (folder / "study.toml").read_text()

        def cost_of(processes: str) -> tuple[float, float]:
            (folder / "study.toml").write_text(f"{plain}\n{processes}")
            few, many = plhiv_run(folder, FEW), plhiv_run(folder, MANY)
            return (many.cpu_seconds - few.cpu_seconds) / (MANY - FEW), many.peak_gib

        for processes in ("", CARE):  # compiles the kernels
            (folder / "study.toml").write_text(f"{plain}\n{processes}")
            plhiv_run(folder, 2)
        before, peak_gib = cost_of("")
        print(f"{'no process':26} {1000 * before:6.1f} ms {'':27} {peak_gib:.2f} GiB", flush=True)
        for name, (n, processes) in STUDIES.items():
            added = []
            for _ in range(given.rounds):  # the plain study is timed before and after, since speed drifts
                (own, peak_gib), (after, _) = cost_of(processes), cost_of("")
                added.append((own / ((before + after) / 2) - 1) / n)
                before = after
            each = f"each adds {median(added):4.2f} of the plain"
            print(
                f"{name:26} {1000 * own:6.1f} ms  {each}  {peak_gib:.2f} GiB",
                flush=True,
            )


if __name__ == "__main__":
    main()
