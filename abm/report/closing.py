"""How every report ends: the quality of the data, the assumptions, and how to repeat the run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.faults import counted, year_span
from abm.report.section import ReportSection
from abm.report.wording import HIDDEN, Wording, smallest_shown
from abm.results.projection import Projection
from abm.results.stored import Finished
from abm.study.schema import Study
from abm.study.settings import tables
from abm.study.writing import shared_study

_FEWEST_REPLICATES = 200
BLANKS = {"no_birth": "No birth", "no_sex": "No sex", "no_area": "No area", "no_cd4": "No CD4 count"}


def about_disclosure(study: Study) -> str:
    least, step = smallest_shown(study), study.report.round_to
    rounding = f"are rounded to the nearest {step}, so they may not add up."
    if not least:
        warning = "Small counts are not hidden here, and can identify someone. Check before you pass this on."
        return warning + f" All counts {rounding}" * (step > 1)
    has_differences = bool(study.scenarios or (study.mortality and study.mortality.compare_forms))
    changes = f" A difference of fewer than {least} people is shown as 0." * has_differences
    return (
        f"To protect privacy, a count under {least} is shown as <{least}. A share or an age is hidden if it "
        f"describes so few people, and so is a share that would leave so few on either side."
        f"{changes}" + f" Other counts {rounding}" * (step > 1)
    )


def data_quality(run: Finished, quality: pd.DataFrame | None = None) -> ReportSection:
    section = ReportSection("Data quality")
    if quality is not None:
        section.table("The registry's records and their blanks", quality)
        section.aside(
            "Blanks are filled from similar records, anew in each replicate, so the ranges allow for them."
        )
    section.points("Warnings", run.warnings)
    section.points("How the data were read", run.notes)
    section.aside(about_disclosure(run.study))
    return section


def quality_in_words(projection: Projection) -> pd.DataFrame | None:
    if (quality := projection.quality) is None:
        return None
    words = Wording(projection.study)

    def share(part: float, whole: float) -> str:
        return (
            HIDDEN
            if np.isnan(whole)
            else f"{words.number(part)} records"
            if np.isnan(part)
            else f"{part / max(whole, 1):.0%}"
        )

    cells = {
        "Diagnosed": list(map(year_span, quality.index, quality["year"])),
        "Records": quality["people"].map(words.number),
    }
    return pd.DataFrame(
        cells | {label: list(map(share, quality[name], quality["people"])) for name, label in BLANKS.items()}
    )


def assumptions(projection: Projection) -> ReportSection:
    section, n_replicates = ReportSection("Assumptions"), projection.study.run.replicates
    section.points("What the model takes to be so", list(structure(projection)))
    section.text(
        f"A 95% range holds the middle 95% of {counted(n_replicates, 'replicate')}. It allows for chance, "
        "for blanks in the registry, and for any settings that are listed below. Every other setting is "
        "taken as exact, so the truth can lie outside the range."
    )
    if n_replicates < _FEWEST_REPLICATES:
        section.notice("With so few replicates the ranges are rough, and too narrow.")
    if len(drawn := uncertain_settings(projection)):
        cells = {
            "Median": drawn["Median"].map("{:z.3g}".format),
            "95% range": [
                "{:z.3g} to {:z.3g}".format(*ends) for ends in drawn[["Lower", "Upper"]].to_numpy()
            ],
        }
        section.table("Uncertain settings", drawn[["Setting"]].assign(**cells))
    return section


def uncertain_settings(projection: Projection) -> pd.DataFrame:
    spread = projection.parameters.iloc[:, 1:].quantile([0.5, 0.025, 0.975]).T
    return spread.set_axis(["Median", "Lower", "Upper"], axis=1).rename_axis("Setting").reset_index()


def structure(projection: Projection) -> Iterator[str]:
    study, last_known = projection.study, projection._last_known_year
    if last_known < study.run.years[1] and study.diagnoses.file:
        like = (
            year_span(*years)
            if (years := study.diagnoses.future.like_years)
            else "the registry's last five years"
        )
        number = (
            "Their number follows from an assumed path of infections"
            if study.undiagnosed
            else "So is their number, apart from any scale and trend"
        )
        yield f"People diagnosed after {last_known} are like those of {like} in age, sex and place. {number}."
    yield "Transmission is not modelled, so neither testing nor treatment changes the number of infections."
    if not study.undiagnosed:
        yield "Only people with a diagnosis are counted, unless a state of the study says otherwise."
    recorded = (
        f" Until the end of {until}, people die only as recorded."
        if (until := study.diagnoses.deaths_known_until)
        else ""
    )
    yield (
        "People die at the rates of the life table, raised by any ratio or excess."
        if study.mortality
        else "Deaths are not modelled."
    ) + recorded
    if study.regions:
        yield (
            "People move between regions as the table of moves has it."
            if study.migration
            else "Nobody moves between regions, except as recorded."
        )
    yield (
        "People emigrate at the study's rates."
        if study.emigration
        else "Nobody emigrates, except as recorded."
    )
    yield "Rates after the last year of a table stay as they were then, apart from any trend."


def reproducing(run: Finished, command: str) -> ReportSection:
    section, study = ReportSection("To reproduce this"), run.study
    section.text(
        f"Install plhiv-abm {run._package_version}. Save the settings below as study.toml, beside the input "
        f"files, and run “plhiv {command} study.toml”. The seed is {study.run.seed}. A file's SHA-256 shows "
        "whether it is the same one."
    )
    files = {
        (table.path.name, "synthetic" * table.synthetic, run._input_sha256[name])
        for name, table in tables(study).items()
        if name in run._input_sha256
    }
    inputs = [(f"{name} ({kind})" if kind else name, sha256) for name, kind, sha256 in sorted(files)]
    section.table("Input files", pd.DataFrame(inputs, columns=["File", "SHA-256"]))
    section.code("Settings", shared_study(study))
    return section
