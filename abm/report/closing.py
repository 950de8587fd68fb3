"""How every report ends: the quality of the data, and how to repeat the run."""

import pandas as pd

from abm.report.section import ReportSection
from abm.results.disclosure.rounding import Rounding
from abm.results.result import Result
from abm.study.schema import Study
from abm.study.settings import tables
from abm.study.writing import shared_study

DATA_QUALITY = "Data quality"


def about_disclosure(study: Study) -> str:
    """Return the paragraph that tells a reader how counts are hidden and rounded."""
    least, step = Rounding.of(study)
    if least:
        sentences = [
            f"To protect privacy, a count under {least} is shown as <{least}. A larger one is hidden if a "
            "total would otherwise give a small one away. Rates, shares, costs and needs are worked out from "
            "the counts as they are shown, and are hidden with them. A cost is also hidden if much of it "
            "could be that of a few people."
        ]
        if study.scenarios or (study.mortality and study.mortality.compare_forms):
            sentences.append(f"A difference of fewer than {least} people is shown as 0.")
    elif study.spectrum:
        sentences = ["Every figure is a model's, and none is a count of known people. So none is hidden."]
    else:
        sentences = [
            "Small counts are not hidden here, and can identify someone. Check before you pass this on."
        ]
    if step > 1:
        sentences.append(
            f"{'Other' if least else 'All'} counts are rounded to the nearest {step}, so they may not add up."
        )
    return " ".join(sentences)


def data_quality(result: Result) -> ReportSection:
    section = ReportSection(DATA_QUALITY, is_technical=True)
    section.points("Warnings", result.warnings)
    section.points("How the data were read", result.notes)
    if not section.blocks:
        section.text("There are no warnings about the inputs.")
    return section


def reproducing(result: Result) -> ReportSection:
    section, study = ReportSection("To reproduce this", is_technical=True), result.study
    section.text(
        f"Install plhiv-abm {result.package_version}. Save the settings below as study.toml, beside the "
        f"input files, and run “plhiv {result.details['command']} study.toml”. The seed is "
        f"{study.run.seed}. A file's SHA-256 shows whether it is the same one."
    )
    files = {
        (table.path.name, table.synthetic, result.input_sha256[name])
        for name, table in tables(study).items()
        if name in result.input_sha256
    }
    inputs = [
        (f"{name} (synthetic)" if is_synthetic else name, sha256)
        for name, is_synthetic, sha256 in sorted(files)
    ]
    section.table("Input files", pd.DataFrame(inputs, columns=["File", "SHA-256"]))
    section.code("Settings", shared_study(study))
    return section
