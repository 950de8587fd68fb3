"""How time and memory grow with cores, people and replicates. See docs/performance.md."""

import os
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from timing import parser_with_workload, plhiv_run, python


def each_replicate(folder: Path, few: int, many: int, jobs: int = 1) -> float:
    """Seconds by the clock, without start-up."""
    return (plhiv_run(folder, many, jobs).seconds - plhiv_run(folder, few, jobs).seconds) / (many - few)


def speed_up(folder: Path, few: int, many: int) -> float:
    """Two cores against one, which is timed before and after since a machine's speed drifts."""
    before, two, after = (each_replicate(folder, few, many, jobs) for jobs in (1, 2, 1))
    return (before + after) / 2 / two


def main() -> None:
    workload = parser_with_workload(__doc__).parse_args().workload
    show = partial(print, flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        usual, tenfold, shared, national = (Path(scratch, name) for name in ("w", "tenfold", "p", "national"))
        for arguments in (
            (usual,),
            (tenfold, 400_000),
            (shared, "--planning"),
            (national, 1_300_000, "--planning"),
        ):
            python(workload / "as_study.py", *arguments)
        for study in (folder / "study.toml" for folder in (shared, national)):
            study.write_text(
                study.read_text().replace("mortality_ratio.yes", "share_out = true\nmortality_ratio.yes")
            )
        os.environ["NUMBA_CACHE_DIR"] = str(Path(scratch, "kernels"))
        cold, warm = (plhiv_run(shared, 2).cpu_seconds for _ in range(2))
        show(f"Compiling: {cold - warm:.0f} s.")
        show(f"Two cores against one, on W: {speed_up(usual, 200, 1400):.2f}.")
        show(f"The same on P, with deaths shared out: {speed_up(shared, 24, 184):.2f}.")
        show(f"Tenfold: {each_replicate(tenfold, 24, 144) / each_replicate(usual, 200, 1400):.1f}.")
        for replicates in (1000, 5000):
            cost = plhiv_run(usual, replicates, 2)
            show(f"{replicates:,} replicates: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB at the peak.")

        registry = pd.read_csv(national / "registry.csv")
        registry.assign(diagnosis_year=2006).to_csv(national / "registry.csv", index=False)
        settings = ("run.years=[2006,2020]", "economics.from_year=2006", "diagnoses.future.scale=0")
        cost = plhiv_run(national, 8, 2, *(f"--set={setting}" for setting in settings))
        show(f"1.3 million as in P, 15 years, 8 replicates: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB.")
        cost = python("-m", "abm", "run", "-o", Path(scratch, "default"))
        show(f"The default study, from command to report: {cost.seconds:.0f} s, {cost.peak_gib:.2f} GiB.")
        show(f"plhiv --help: {python('-m', 'abm', '--help').seconds:.2f} s.")


if __name__ == "__main__":
    main()
