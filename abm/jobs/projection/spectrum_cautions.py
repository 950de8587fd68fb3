"""What a reader must know before relying on a study with [spectrum]. Each stands at the top of the report."""

from collections.abc import Iterator

from abm.aim.agreement import wide_gaps, widest_in_words
from abm.faults import listing
from abm.inputs.loader import Inputs
from abm.report.settings_in_words import setting_in_words, spaced
from abm.study.settings import settings
from abm.study.spectrum import Spectrum

_TIMES_THE_PEAK = 3  # an incidence beyond this was probably meant as a percentage


def about_changes(inputs: Inputs) -> Iterator[str]:
    """Yield how the baseline departs from the file, and any change that is probably a mistake."""
    study, file = inputs.study, inputs.spectrum
    assert study.spectrum
    assert file
    assert file.inputs
    first, last_known = study.run.years[0], file.last_year_of_data
    past = f"That rewrites the years to {last_known}, which rest on data. To change only the future, give"
    changed = [
        setting_in_words(name)
        for name, value, varies in settings(study)
        if varies and name.startswith("spectrum.")
        if value != Spectrum.model_fields[name.removeprefix("spectrum.")].default
    ]
    if changed:
        begins = max(study.spectrum.from_year or first, first)
        yield (
            f"The baseline is not the file's own projection: from {begins} it changes {listing(changed)}."
            + f" {past} the Spectrum section a from_year."
            * (not study.spectrum.from_year and first <= last_known)
        )
    for name, scenario in study.scenarios.items():
        changes_file = any(setting.startswith("spectrum.") for setting in scenario.settings)
        if changes_file and not scenario.from_year and first <= last_known:
            yield f"The scenario “{name}” begins in {first}. {past} it a from_year."
    given = [rate.values.max() for name, rate in inputs.rates.items() if name.endswith("spectrum.incidence")]
    if (highest := max(given, default=0)) > _TIMES_THE_PEAK * (peak := file.inputs.adults.incidence.max()):
        yield (
            f"The study gives an incidence of {highest:.2%} a year, and the file's highest is {peak:.2%}. "
            "Give it for each person-year: 0.2% is 0.002."
        )


def about_agents(inputs: Inputs) -> Iterator[str]:
    """Yield why the agents may differ from the file's stored results."""
    assert inputs.spectrum
    if len(gaps := wide_gaps(inputs.spectrum.agreement)):
        yield (
            "The agents follow our projection of the file, which departs from the results stored in it: at "
            f"most, it is {widest_in_words(gaps)}. The report of `plhiv spectrum` gives the likely cause."
        )
    for name, process in inputs.study.processes.items():
        if process.death_rate or (process.mortality_ratio and not process.share_out):
            yield (
                f"Deaths from {spaced(name)} are added to the projection's, which include them already, so "
                "too few people are left. Give it a mortality_ratio with share_out = true."
            )
