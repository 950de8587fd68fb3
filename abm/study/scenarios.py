"""What a scenario may change, and the study as it has it."""

from collections.abc import Iterator, Sequence

from abm.faults import suggest
from abm.study.checks import Problem
from abm.study.keys import Key, quantity_at, sections_at, setting_of
from abm.study.layers import Layer, Tree, merge, override_layers
from abm.study.planning import BASELINE, Change, Scenario
from abm.study.schema import Study
from abm.study.section import Table
from abm.study.settings import settings
from abm.study.spectrum import REPLACING_THE_FILE, is_set_by_file

# Besides the numbers and rates, these may change. The second lot have no year or region of their own.
_CHOICES = (
    "migration.file",
    "migration.period_years",
    "mortality.rule",
    "demand.attendance",
    "demand.capacity",
)
_FOR_THE_WHOLE_RUN = (
    *("aids.until", "aids.curves", "diagnoses.future.like_years"),
    *(f"{section}.future.from_year" for section in ("mortality", "emigration", "migration")),
)
_MAY_BE_SWITCHED_ON = ("mortality", "emigration")
_SAME_IN_ALL = (
    *("economics.discount", "economics.utility_without_hiv"),
    *(f"transmission.{key}" for key in ("undiagnosed", "infections")),
)
# For a setting that a scenario can change only if the baseline has it, what to change in its place.
_IN_PLACE_OF = {
    "undiagnosed.infections": "undiagnosed.infections_scale",
    "immigration.number": "immigration.scale",
    "transmission.diagnosis_rate": "transmission.testing_scale",
    "transmission.weights": "transmission.scale",
}
_CHANGES = ("scenarios", "programmes")


def variant_tree(study: Study, name: str) -> Tree:
    """Return the study with the values that a scenario sets, as if from the start and everywhere."""
    given = {
        setting: value.model_dump(mode="json", exclude_none=True) if isinstance(value, Table) else value
        for setting, value in study.scenarios[name].set.items()
        if "[" not in setting
    }
    baseline = Layer("", study.model_dump(mode="json", exclude_none=True))
    return merge([baseline, *override_layers(given, name)])


def choices_of(study: Study) -> list[str]:
    """Return the scenarios whose costs and QALYs are weighed against one another, the baseline first."""
    chosen = (study.economics.scenarios or study.scenarios) if study.economics else ()
    return [BASELINE, *(name for name in study.scenarios if name in chosen)]


def changes_moves(changed: Sequence[str]) -> bool:
    return any(setting.startswith(("migration.", "emigration.", "immigration.")) for setting in changed)


def why_no_qalys(study: Study, changed: Sequence[str]) -> str:
    """Return why a change of these settings cannot be valued on the baseline's own people, if it cannot."""

    def changes(prefix: str) -> bool:
        return any(setting.startswith(prefix) for setting in changed)

    if study.diagnoses.future.follows:
        return (
            "the number who enter follows the people in some states, and the study does not follow those "
            "who are spared, so it would be compared on different people."
        )
    if changes("diagnoses.") and study.transmission:
        return (
            "it changes how many people come who were first diagnosed overseas, and the study does not "
            "follow those who stay away, so it would be compared on different people."
        )
    if changes("diagnoses.") or (changes("undiagnosed.") and not study.transmission):
        return (
            "it changes how many people are diagnosed, and the study does not follow them before that, so "
            "it would be compared on different people. To value prevention or testing, use [transmission]."
        )
    if changes("transmission.imported") or (study.transmission and changes_moves(changed)):
        return (
            "it changes who lives where, or who comes from outside. That shifts infections from one place "
            "to another, and the study cannot tell those from infections averted."
        )
    return ""


def warnings_about_choices(study: Study) -> Iterator[str]:
    first, priced_from = study.run.years[0], study.economics and study.economics.from_year
    if priced_from and priced_from < first:
        yield f"Costs and QALYs are discounted to {priced_from}, but counted only from {first}."
    for name in choices_of(study)[1:]:
        if priced_from and (begins := max(study.scenarios[name].from_year or 0, first)) < priced_from:
            yield (
                f"The scenario {name!r} begins in {begins}, and what it costs before {priced_from} is "
                "left out of its ICER and net benefit. To count it, remove economics.from_year."
            )


def problems_in_scenarios(study: Study) -> Iterator[Problem]:
    for name, scenario in study.scenarios.items():
        key, (first, last) = ("scenarios", name), study.run.years
        if (scenario.from_year or first) > last:
            yield (*key, "from_year"), f"is after the last year, {last}. Make it earlier, or run for longer."
        if scenario.target_year and scenario.target_year < (scenario.from_year or first):
            yield (*key, "target_year"), "is before the change begins. Make it later than from_year."
        if scenario.until_year and scenario.until_year < (scenario.from_year or first):
            yield (*key, "until_year"), "is before the change begins. Give the last year in which it holds."
        yield from problems_in_change(study, key, scenario)


def problems_in_change(study: Study, key: Key, change: Change) -> Iterator[Problem]:
    for column in change.groups:
        if column not in study.run.groups:
            advice = suggest(column, study.run.groups) if study.run.groups else ""
            yield (*key, "groups"), f"names {column!r}, which is not in run.groups. Add it there. {advice}"
    for how, changes in (("set", change.set), ("multiply", change.multiply)):
        for setting, value in changes.items():
            if problem := _refusal(study, change, how, setting, value):
                yield (*key, how, setting), problem


def _is_for_the_whole_run(study: Study, change: Change) -> bool:
    if not (isinstance(change, Scenario) and change.is_for_everyone):
        return False
    return not (change.target_year or change.until_year or (change.from_year or 0) > study.run.years[0])


def _refusal(study: Study, change: Change, how: str, name: str, value: object) -> str | None:
    setting, known = setting_of(name), {name: quantity for name, _, quantity in settings(study)}
    key, is_number = tuple(setting.split(".")), isinstance(value, int | float) and not isinstance(value, bool)
    quantity, is_choice = quantity_at(key), setting in (*_CHOICES, *_FOR_THE_WHOLE_RUN)
    changeable = [name for name, varies in known.items() if varies and name.split(".")[0] not in _CHANGES]
    if study.spectrum:
        changeable = [name for name in changeable if not is_set_by_file(name)]
        changeable += REPLACING_THE_FILE * (how == "set")
    if study.spectrum and is_set_by_file(setting):
        return "is set by the Spectrum file. Change a key of [spectrum], such as spectrum.incidence_scale."
    if setting == "transmission.level":
        return "is the same in every scenario. Change transmission.scale."
    if key[0] in _CHANGES or setting in _SAME_IN_ALL or not (quantity or is_choice):
        if sections_at(key) and setting not in known:
            return "is a section. Change one of its numbers: a scale of 0 switches it off."
        if setting in known or any(key[-1] in kind.model_fields for kind in sections_at(key[:-1])):
            return "is the same in every scenario, so that they can be compared. Change it in another study."
        return f"is not a setting. {suggest(setting, changeable)}"
    owner = ".".join(key[: {"processes": 2, "demand": min(len(key), 4) - 1}.get(key[0], 1)])
    if owner not in _MAY_BE_SWITCHED_ON and not any(name.startswith(f"{owner}.") for name in known):
        advice = suggest(setting, changeable)
        return f"needs [{owner}] in the baseline. Add it there, or correct the name. {advice}"
    if (other := _IN_PLACE_OF.get(".".join(key[:2]))) and setting not in known:
        return f"has no value in the baseline. Give it one, or change {other}."
    is_yearly_number = key[0] == "processes" and key[2:3] == ("numbers",)
    if setting not in known and (key[0] == "transmission" or is_yearly_number):
        return (
            f"has no value in the baseline. Give it one there, which may be {quantity and quantity.absent:g}."
        )
    if how == "multiply" and setting == "demand.capacity":
        return "is a table. Multiply demand.capacity_scale, or move it to `set` with a new table."
    if how == "multiply" and not quantity:
        return "is not a number or a rate. Move it to `set`."
    if how == "multiply" and quantity and setting not in known and not quantity.absent:
        return f"has no value in the baseline to multiply. Move it to `set`. {suggest(setting, changeable)}"
    if how == "multiply" and isinstance(value, float) and value < 0:
        return "is negative. Give a multiple, such as 0.5 for half."
    if "[" in name and not is_number:
        return "is one cell of a table. Give it a number."
    if quantity and not (is_number or isinstance(value, Table)):
        return "must be a number or, for a rate, the name of a file."
    if setting in _FOR_THE_WHOLE_RUN and not _is_for_the_whole_run(study, change):
        return "holds for the whole run. Give it a scenario without years, regions or groups."
    if setting == "aids.scale" and change.regions:
        return "cannot differ between regions. Give it a scenario without regions."
    if change.groups and setting != "economics.programme_cost" and not (quantity and "group" in quantity.by):
        scale = f"{key[0]}.smr_scale" if key[0] == "mortality" else f"{key[0]}.scale"
        other = f", or change {scale}" if scale in known and scale != setting else ""
        return f"cannot differ between groups. Leave out `groups`{other}."
    return None


def warnings_about_recorded_deaths(study: Study) -> Iterator[str]:
    """Yield a warning for each scenario that changes mortality in years whose deaths are all on record."""
    known_until = study.diagnoses.deaths_known_until
    for name, scenario in study.scenarios.items():
        keys = [setting.split(".") for setting in scenario.settings]
        changes_mortality = any(
            key[0] == "mortality" or {"mortality_ratio", "death_rate"} & set(key) for key in keys
        )
        if known_until and changes_mortality and scenario.from_year and scenario.from_year <= known_until:
            yield (
                f"In the scenario {name!r}, mortality changes only after {known_until} for the people in the "
                "registry. Until then they die as recorded, as diagnoses.deaths_known_until asks."
            )
