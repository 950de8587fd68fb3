"""The time and memory of `plhiv districts`, on the demonstration and on invented countries.

Run: `PYTHONPATH=. python benchmarks/districts.py`. The demonstration needs $PLHIV_DATA.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from timing import python

from calibration.districts import STUDY
from calibration.districts_example import settings_for, write_districts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sizes", type=int, nargs="*", default=[0, 200], help="districts; 0 is the demonstration"
    )
    for size in parser.parse_args().sizes:
        with tempfile.TemporaryDirectory() as name:
            folder, study, held = Path(name), [str(STUDY)], ""
            if size:
                truth = write_districts(folder, size)["living_with_hiv"]
                settings = settings_for(folder) | {"districts.calibration": "none"}
                study = [
                    "districts-example",
                    *(f"--set={key}={value or 'false'}" for key, value in settings.items()),
                ]
            cost = python("-m", "abm", "districts", *study, "-o", folder / "out")
            if size:
                rows = pd.read_csv(folder / "out/estimates.csv").query(
                    "indicator == 'living_with_hiv' and year == 2024 and sex == age_group == 'all'"
                )
                rows = rows.set_index("region").loc[truth.index]
                held = (
                    f"; {truth.between(rows['lower'], rows['upper']).mean():.0%} of its ranges hold the "
                    "true people living with HIV"
                )
            print(
                f"{size or 'The demonstration'}: {cost.seconds:.0f} s, {cost.cpu_seconds:.0f} s of CPU, "
                f"{cost.peak_gib:.1f} GiB{held}",
                flush=True,
            )


if __name__ == "__main__":
    main()
