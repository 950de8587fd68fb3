"""The report's account of what a projection takes to be so."""

from collections.abc import Iterator

import pandas as pd

from abm.faults import counted, listing, year_span
from abm.jobs.projection.report import spectrum
from abm.report.section import ReportSection
from abm.report.settings_in_words import capitalised, setting_in_words
from abm.results.result import Result
from abm.study.keys import setting_of


def assumptions(result: Result) -> ReportSection:
    section, n_replicates = ReportSection("Assumptions"), result.study.run.replicates
    points = spectrum.assumptions(result.study) if result.study.spectrum else _structure(result)
    section.points("What the model takes to be so", list(points))
    section.text(
        f"A 95% range holds the middle 95% of {counted(n_replicates, 'replicate')}. "
        f"{_what_is_uncertain(result)}"
    )
    return section


def _what_is_uncertain(result: Result) -> str:
    settings = dict.fromkeys(_in_words(setting_of(name), result) for name in result["parameters"].columns[1:])
    if not settings:
        return "Every setting is taken as exact."
    return f"These are uncertain, and any other setting is taken as exact: {'; '.join(settings)}."


def _in_words(setting: str, result: Result) -> str:
    return setting_in_words(setting).replace("future diagnoses", f"future {result.study.diagnoses.entrants}")


def uncertainty(result: Result) -> Iterator[ReportSection]:
    if len(drawn := uncertain_settings(result)):
        section = ReportSection("Uncertain settings", is_technical=True)
        cells = {
            "Meaning": [capitalised(_in_words(name, result)) for name in drawn["Setting"]],
            "Median": drawn["Median"].map("{:z.3g}".format),
            "95% range": [
                "{:z.3g} to {:z.3g}".format(*ends) for ends in drawn[["Lower", "Upper"]].to_numpy()
            ],
        }
        section.table("The values that the replicates drew", drawn[["Setting"]].assign(**cells))
        yield section


def uncertain_settings(result: Result) -> pd.DataFrame:
    spread = result["parameters"].iloc[:, 1:].quantile([0.5, 0.025, 0.975]).T
    return spread.set_axis(["Median", "Lower", "Upper"], axis=1).rename_axis("Setting").reset_index()


def _structure(result: Result) -> Iterator[str]:
    study, last_known = result.study, result.details["last_known_year"]
    follows = [state.partition(":")[2] for state in study.diagnoses.future.follows or ()]
    are_diagnoses = study.diagnoses.entrants == "diagnoses"
    if last_known < study.run.years[1] and study.diagnoses.file:
        like = (
            year_span(*years)
            if (years := study.diagnoses.future.like_years)
            else "the registry's last five years"
        )
        number = (
            "Their number follows from infections and from the rates of diagnosis"
            if study.transmission
            else "Their number follows from an assumed path of infections"
            if study.undiagnosed
            else "Their number rises and falls with the people in the whole area who are in the "
            f"{'states' if follows[1:] else 'state'} {listing(map(repr, follows))}, and nobody at risk is "
            "used up"
            if follows
            else "Their number follows the trend of those years in each region and age group, which fades"
            if study.diagnoses.future.method == "trend"
            else "So is their number, apart from any scale and trend"
        )
        who = "People diagnosed" if are_diagnoses else "People who enter"
        yield f"{who} after {last_known} are like those of {like} in age, sex and place. {number}."
    if study.transmission:
        yield (
            "Infections follow from the people in each stage of care. Each group and region infects its own, "
            "behaviour changes only as the study says, and nobody at risk is used up."
        )
        yield (
            "The undiagnosed have the death rates and quality of life of people who have just been "
            "diagnosed at their age and stage, unless the study gives others."
        )
    elif not follows:
        yield "Transmission is not modelled, so neither testing nor treatment averts any infections."
    for service, rates in study.demand.limits.items() if study.demand else ():
        limited = listing(list(map(setting_in_words, rates)))
        yield f"Where demand for {service} exceeds capacity, {limited} falls to the share that is met."
    if are_diagnoses and not (study.undiagnosed or study.transmission):
        yield "Only people with a diagnosis are counted, unless a state of the study says otherwise."
    recorded = (
        f" Until the end of {until}, people die only as recorded."
        if (until := study.diagnoses.deaths_known_until)
        else ""
    )
    ranges = result.details.get("ranges", {})
    yield (
        "Death rates are fitted to the history's deaths, by age and region as far as it has them. Their "
        "recent trend goes on, and fades."
        if ranges.get("fitted_deaths")
        else "People die at the rates of the life table, raised by any ratio or excess."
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
    if study.immigration and "immigrants" not in result.details.get("not_modelled", {}):
        yield "People who move in are like those of their age and sex who live here."
    if years := ranges.get("history_years"):
        yield (
            f"The forecast starts from the counts of {year_span(*years)}. What diagnoses, deaths and moves "
            "did not explain in those years goes on in part, as unexplained gains and losses."
        )
    yield "Rates after the last year of a table stay as they were then, apart from any trend."
