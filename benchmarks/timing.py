"""Running a command and measuring it, and finding workload W."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gib: float
    output: str


def python(*arguments: object, executable: str = sys.executable) -> Cost:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen([executable, "-B", *map(str, arguments)], stdout=output, stderr=errors)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds, _, _ = time.perf_counter() - start, output.seek(0), errors.seek(0)
        if process.returncode:
            raise RuntimeError(errors.read())
        return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20, output.read())


def plhiv_run(folder: Path, replicates: int, jobs: int = 1, *more: str) -> Cost:
    flags = "--jobs", jobs, "--replicates", replicates, "--no-report", *more
    return python("-m", "abm", "run", folder, "-o", folder / "out", *flags)


def parser_with_workload(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    beside_data = Path(os.environ.get("PLHIV_DATA", "../shared/data")).parent / "benchmark"
    parser.add_argument(
        "workload", type=Path, nargs="?", default=beside_data, help="the folder of workload W"
    )
    return parser
