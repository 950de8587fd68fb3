"""Whether a table of counts holds what its setting needs: diagnoses, people living with HIV, or deaths."""

from abm.tables import vocabulary
from abm.tables.facts import labels_of
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import Words

NEW, LIVING, DEATHS = "new", "living", "deaths"  # as the option `measure` names them
_DESCRIBED = {NEW: "new diagnoses", LIVING: "the people living", DEATHS: "deaths"}
_FITTING = {NEW: {NEW, "diagnoses", "cumulative"}, LIVING: {LIVING}, DEATHS: {DEATHS, "cumulative"}}
_MEASURES = {
    "new": Words(
        "newly|new (?:hiv|cases|diagnoses|infections|notifications)|incidence|incident|nuev[oa]s|nov[oa]s|"
        "nouve(?:aux|lles)|neudiagnosen|baru"
    ),
    "diagnoses": Words("diagnos[ei]s|notifications?"),  # which may also be those of the people now living
    "living": Words(
        "living|alive|surviving|not known to have"
        " died|prevalen[a-z]+|plhiv|plwh|pldhiv|plwdh|pvvih|pvhiv|viv[a-z]+|leben[a-z]*|odha|"
        "(?:on|in|under|receiving) (?:treatment|care|art)|in behandlung|(?:en|em) trata?miento|sous "
        "traitement"
    ),
    "deaths": Words(
        "deaths?|died|mortality|muertes|defunciones|óbitos|décès|todesfälle|sterbefälle|kematian"
    ),
    "cumulative": vocabulary.CUMULATIVE,
}
_AIDS, _HIV = Words("aids|sida"), Words("hiv|vih")


def check_measure(sheet: Sheet, option: str) -> None:
    """Stop if the table says that it holds something else, such as deaths in place of diagnoses."""
    meant, fitting = _DESCRIBED[option], _FITTING[option]
    if sheet.table.measure:
        if sheet.table.measure not in fitting:
            raise sheet.stop(f"must hold {meant}. Name another file, or correct its option measure.")
        return
    for text in (*labels_of(sheet, "count"), " ".join(sheet.titles)):
        if option == DEATHS and _AIDS.found_in(text):
            sheet.warn_of_table(
                f"says {text[:120]!r}, and is read as all deaths of people living with HIV, from any cause. "
                "If it counts only those from AIDS, the death rates will be far too low."
            )
        elif _AIDS.found_in(text) and not _HIV.found_in(text) and "aids" not in sheet:
            sheet.warn_of_table(
                f"says {text[:120]!r}, and is read as {meant} at any stage of HIV. If all had AIDS, give "
                "the file the option constants = { aids = 1 }."
            )
        said = {name for name, words in _MEASURES.items() if words.found_in(text)}
        if said & fitting - {"cumulative"}:
            return
        if contrary := said - fitting:
            problem = (
                f"says {text[:120]!r}, but is read as {meant}. If that is what it holds, give the file the "
                f'option measure = "{option}". If not, name another file or column.'
            )
            if not _could_be_meant(sheet, contrary):
                raise sheet.stop(problem)
            sheet.warn_of_table(problem)
            return


def _could_be_meant(sheet: Sheet, measures: set[str]) -> bool:
    if measures == {"living"}:  # one year's can start a study, but several would be added over time
        return sheet.n_distinct("diagnosis_date") == sheet.n_distinct("diagnosis_year") == 1
    if measures == {"deaths"}:
        return "death_date" in sheet or "death_year" in sheet
    return measures == {"diagnoses"}
