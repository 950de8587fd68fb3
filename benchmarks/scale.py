"""How time and memory grow with cores, people and replicates. See docs/performance.md."""

import tempfile
from pathlib import Path

import pandas as pd
from timing import parser_with_workload, plhiv_run, python


def each_replicate(folder: Path, few: int, many: int, jobs: int = 1) -> float:
    """Seconds by the clock, without start-up."""
    return (plhiv_run(folder, many, jobs).seconds - plhiv_run(folder, few, jobs).seconds) / (many - few)


def main() -> None:
    workload = parser_with_workload(__doc__).parse_args().workload
    with tempfile.TemporaryDirectory() as scratch:
        usual, tenfold, national = (Path(scratch, name) for name in ("usual", "tenfold", "national"))
        for folder, n_people in ((usual, 40_000), (tenfold, 400_000), (national, 1_300_000)):
            python(workload / "as_study.py", folder, n_people)
        plhiv_run(usual, 2)  # compiles the kernels
        one, two = (each_replicate(usual, 200, 2200, jobs) for jobs in (1, 2))
        print(f"Two cores are {one / two:.2f} times as fast as one.", flush=True)
        print(
            f"Ten times the people take {each_replicate(tenfold, 24, 224) / one:.1f} times as long.",
            flush=True,
        )
        for replicates in (1000, 10_000):
            cost = plhiv_run(usual, replicates, 2)
            print(
                f"{replicates:,} replicates: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB at the peak.",
                flush=True,
            )

        registry = pd.read_csv(national / "registry.csv")
        registry.assign(diagnosis_year=2006).to_csv(national / "registry.csv", index=False)
        cost = plhiv_run(
            national, 100, 2, "--set", "run.years=[2006,2020]", "--set", "diagnoses.future.scale=0"
        )
        print(
            f"1.3 million people for 15 years, 100 replicates: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB."
        )
        cost = python("-m", "abm", "run", "-o", Path(scratch, "default"))
        print(f"The default study, from command to report: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB.")
        print(f"plhiv --help: {python('-m', 'abm', '--help').seconds:.2f} s.")


if __name__ == "__main__":
    main()
