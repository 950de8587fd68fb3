"""`plhiv backcalc`, `plhiv backproject` and `plhiv cascade`."""

from pathlib import Path
from typing import Any

from abm.cli.findings import say_findings
from abm.cli.messages import say
from abm.cli.summaries import default_folder, say_headlines
from abm.estimating import estimate, study_of
from abm.jobs.surveillance import report as estimates
from abm.jobs.surveillance.estimation import ESTIMATES, FIT, Method
from abm.results.stored import RECORD, REPORT, WORKBOOK
from abm.study.settings import synthetic_notice


def run_method(
    method: Method,
    source: str,
    settings: dict[str, Any],
    folder: Path | None,
    jobs: int | None,
    with_report: bool,
) -> None:
    study = study_of(source, settings)
    folder = folder or default_folder(source, method)
    found = estimate(method, study, folder, jobs, progress=True, report=with_report)
    say_findings(study, found.notes, found.warnings)
    say(
        "\n".join(
            filter(None, [f"\n{study.title}: {estimates.NAMES[method].lower()}", synthetic_notice(study)])
        )
    )
    say(f"\n{' '.join(estimates.findings(found))}\n", indent=2)
    say_headlines(estimates.sections(found))
    files = {"Report": REPORT, "Workbook": WORKBOOK} if with_report else {}
    for what, name in (files | {"All figures": ESTIMATES, "Fit": FIT, "Settings": RECORD}).items():
        say(f"{what + ':':13}{folder / name}")
