"""What a report says of a study that follows a Spectrum file."""

from collections.abc import Iterator

from abm.aim.reading import CALENDAR_YEARS_FROM
from abm.results.result import Result
from abm.study.keys import setting_of
from abm.study.schema import Study

NOT_OFFICIAL = (
    "These are not official estimates, and plhiv-abm is not connected with UNAIDS or Avenir Health."
)


def end_of_year(result: Result) -> str:
    """Return the day on which people are counted. Older Spectrum files run from mid-year to mid-year."""
    is_mid_year = result.details.get("spectrum_version", CALENDAR_YEARS_FROM) < CALENDAR_YEARS_FROM
    return "30 June" if is_mid_year else "31 December"


def notices(result: Result) -> Iterator[str]:
    yield NOT_OFFICIAL
    yield from result.details["cautions"]
    if (day := end_of_year(result)) != "31 December":
        yield f"This Spectrum file's years end on {day}, so the end of a year means that day throughout."


def about_incidence(study: Study) -> str:
    assert study.spectrum
    if study.spectrum.incidence_responds:
        return (
            "Adults' incidence follows how infectious people are, so a change in ART changes infections. "
            "That link is not in Spectrum, and has not been tested against data."
        )
    return (
        "Adults' incidence is an input here, so less ART brings no more infections in adults, and more "
        "averts none."
    )


def about_lag(study: Study) -> str:
    """Return why a change in adults' ART must not be judged on its first years, if a scenario makes one."""
    changed = {setting_of(name) for scenario in study.scenarios.values() for name in scenario.settings}
    return (
        "Do not judge a change in ART by its first two or three years. In Spectrum's model, people die at a "
        "high rate just after they start, and at a low one off ART while coverage is high. So fewer starts "
        "can lower deaths at first, and raise them only later."
    ) * bool(changed & {"spectrum.art_coverage", "spectrum.art_scale", "spectrum.interruption"})


def about_ranges(result: Result) -> str:
    parts = ["the chance of which agents are simulated"]
    parts += ["the draws of incidence"] * result.details["has_draws"]
    parts += ["the districts' estimates, whose method is approximate"] * bool(result.study.districts)
    parts += ["the uncertain settings"] * (len(result["parameters"].columns) > 1)
    return (
        f"The ranges allow only for {' and '.join(parts)}. They leave out the rest of Spectrum's "
        "uncertainty, which is probably far larger."
    )


def assumptions(study: Study) -> Iterator[str]:
    yield (
        "The people are all those living with HIV, diagnosed or not. They enter as they acquire HIV or move "
        "in, and start ART, stop it, leave and die at the rates that the Spectrum file's projection has for "
        "their year, sex and age, on ART or off it."
    )
    yield about_incidence(study)
    yield (
        "The projection does not know of the study's own conditions. One that raises death rates, and does "
        "not only share them out, leaves fewer people here than it has."
    )
    if study.districts:
        yield (
            "Each replicate places people in districts by one draw of the districts' estimates, and sends "
            "them for care by that draw's attendance. Nobody moves house, new infections keep their shares "
            "but for each district's growth, and the gaps between districts' ART coverage last."
        )
    yield "Everyone aged 80 and over has the same rates, so the oldest ages are rough."
