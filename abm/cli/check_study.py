"""`plhiv check`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from abm.cli.findings import without_folders
from abm.cli.guessed_options import guesses_as_options
from abm.cli.messages import say, say_aside, say_faults
from abm.faults import InputError, counted
from abm.inputs.loader import InputLoader
from abm.inputs.people.duplicates import describe_repeats, estimate_from_birthdays
from abm.inputs.people.quality import ADVANCED_CD4, LATE_CD4, yearly_quality
from abm.jobs import FOLDERS, job_of
from abm.study.layers import holds_counts
from abm.study.load import StudyError, read_study, study_of_counts
from abm.study.settings import synthetic_notice


def check_study(name: str, settings: dict[str, Any], as_options: bool = False) -> bool:
    """Print how a study is read, and return whether it is ready to run."""
    faults: tuple[str, ...] = ()
    try:
        study = (study_of_counts if holds_counts(name) else read_study)(name, settings)
    except StudyError as error:
        if not error.remainder:
            raise
        study, faults = error.remainder, error.faults
    loader = InputLoader(study)
    for step in _steps(loader):
        try:
            step()
        except InputError as error:
            faults += error.faults
    faults = tuple(dict.fromkeys([*faults, *loader.findings.faults]))
    if as_options:
        say(guesses_as_options(name, study, loader.reader.readings))
        if faults:
            say_faults(faults)
        return not faults
    say("\n".join(filter(None, [study.title, synthetic_notice(study)])))
    _say_what_was_read(loader)
    is_a_registry = not study.spectrum and study.diagnoses.entrants == "diagnoses"
    if is_a_registry and loader.assembly and loader.assembly.as_read is not None:
        _say_quality(yearly_quality(loader.assembly.as_read, loader.assembly.places.places), study.is_of_hiv)
        _say_duplicates(loader.assembly.as_read, loader.assembly.n_repeated_identifiers)
    if warnings := dict.fromkeys(loader.findings.warnings):
        say("\nWarnings")
        for warning in warnings:
            say(f"  {without_folders(warning, study)}")
    if faults:
        say_aside("")
        say_faults(faults)
    else:
        say(f"\nNo faults and {counted(len(warnings), 'warning')}. The study is ready to run.")
    return not faults


def _steps(loader: InputLoader) -> Iterator[Callable[[], object]]:
    """Yield each piece of reading. A fault in one does not stop the others."""
    for job in map(job_of, FOLDERS):
        if job.check:
            yield partial(job.check, loader)
    yield loader.read_regions


def _say_what_was_read(loader: InputLoader) -> None:
    say("\nWhat was read")
    notes = list(dict.fromkeys(loader.findings.notes))
    for setting, reading in loader.reader.readings.items():
        source = reading.source
        say(f"\n  {setting}: {without_folders(source, loader.study)}")
        say(f"Read as {reading.taken_as}. {reading.summary}", indent=6)
        for title in reading.titles[:6]:
            say(f"Its title says: {title[:200]}", indent=6)
        for figure in dict.fromkeys(reading.figures):
            say(figure, indent=6)
        for note in (note for note in notes if note.startswith(f"{source}: ")):
            say(f"      - {note.removeprefix(f'{source}: ')}")
        notes = [note for note in notes if not note.startswith(f"{source}: ")]
    if notes:
        say()
    for note in notes:
        say(f"  {without_folders(note, loader.study)}")
    if any(reading.guesses for reading in loader.reader.readings.values()):
        say("\n  To write these readings out as options for the study file: plhiv check --options")


def _say_quality(people: pd.DataFrame, is_of_hiv: bool) -> None:
    people = pd.concat([people, people.sum().to_frame("All").T])

    def share(part: str, whole: str) -> pd.Series:
        return (people[part] / people[whole]).map("{:.1%}".format).where(people[whole] > 0, "-")

    blanks = {f"No {label}": share(label.lower(), "people") for label in ("birth", "sex", "area", "CD4")}
    stages = {stage.title(): share(stage, "staged") for stage in ("late", "advanced")}
    table = pd.DataFrame(
        {"Year": people.index, "People": people["people"].map("{:,.0f}".format), **blanks, **stages}
    )
    if not is_of_hiv:
        say("\nBlanks, by year of diagnosis")
        say(table.drop(columns=["No CD4", *stages]).to_string(index=False, col_space=9))
        return
    say("\nBlanks, and late diagnoses, by year of diagnosis")
    say(table.to_string(index=False, col_space=9))
    say(
        f"Late is a CD4 count under {LATE_CD4}, and advanced under {ADVANCED_CD4}; both include AIDS within "
        "three months, and neither a newly acquired infection. They are shares of those with a count or with "
        "AIDS.",
        indent=2,
    )


def _say_duplicates(records: pd.DataFrame, n_repeats: int | None) -> None:
    found = [] if n_repeats is None else [describe_repeats(n_repeats)]
    if (records["count"] == 1).all() and len((estimate := estimate_from_birthdays(records)).usable):
        found.append(estimate.in_words)
    say("\nLikely duplicates")
    for line in found or ["not known: that needs an identifier or whole dates of birth"]:
        say(f"  {line}")
