"""The columns of a table of people, whether each row is a person or a count."""

import re

import numpy as np

from abm.inputs.geography import POSTCODE_SYNONYMS, Geography
from abm.inputs.states import registry_columns
from abm.study.schema import Study
from abm.tables import vocabulary
from abm.tables.schema import TableSchema, common, is_vague
from abm.tables.sheet import Sheet
from abm.tables.values import heading

ADDRESS = "last_"  # leads the headings of a last known address
FLAGS = ("diagnosed_overseas", "newly_acquired")
_DIAGNOSIS = "(first)?(hiv)?(diagnosis|diagnosed|diag|dx)"
_EVENTS = {
    "diagnosis": _DIAGNOSIS,
    "arrival": "arrival|arrived|immigration",
    "birth": "birth|born",
    "aids": "aids(diagnosis|diag|dx|onset)?",
    "death": "death|died",
    "emigration": "emigration|emigrated|departure",
    "address": "(last|current|latest)?(known)?(address|residence)",
}
_IN_OTHER_LANGUAGES = {
    "diagnosis": "diagnostic[oa]?|diagnos[ei]s?|diag",
    "birth": "nacimiento|nasc(imento)?|naissance|nascita|geburts?|geboorte|lahir",
    "death": "defuncion|fallecimiento|muerte|obito|deces|decesso|morte|sterbe|todes|overlijdens?|meninggal",
}
EVENTS = tuple(_EVENTS)
DATES = tuple(f"{event}_{unit}" for event in EVENTS for unit in ("date", "year"))
_VAGUE_DATES = ("born", "birth", "diagnosis", "diagnosed", "death", "died")


def _dated(event: str, unit: str, *also: str) -> tuple[str, ...]:
    """Return the usual headings of an event's date or year."""
    english, foreign = ("date|dt", "fecha|fec|data|date|dt|datum|tanggal|tgl")
    if unit == "year":
        english, foreign = "year|yr", f"{vocabulary.YEAR.pattern}|ano"
    words, others = _EVENTS[event], _IN_OTHER_LANGUAGES.get(event, "$^")
    plain = "|".join([f"({english})(of)?({words})|({words})({english})", *also])
    return (
        plain,
        f"dateof({words})(iso)?({english})|({foreign})(de|do|du|del|di)?({others})|({others})({foreign})",
    )


_NUMBER_OF = "(total)?(number|no|num|n|count)?(of)?"
_NEW = f"{_NUMBER_OF}(new|newly)?(reported|diagnosed)?(hiv)?(diagnoses|notifications)(reported)?"
_LIVING = f"{_NUMBER_OF}(people|persons)?(livingwith(diagnosed)?hiv|plhiv|plwh|pldhiv|plwdh)|(hiv)?prevalence"
_ANY = (
    f"{_NUMBER_OF}(new)?(hiv)?(cases|people|persons)|(case|person|patient)count|newhiv|counts|freq|frequency"
)
_ALSO = (
    "n|no|num|number|total|value",
    f"{_NUMBER_OF}(new)?(hiv)?(positives|patients|clients|individuals)",
    "(total|n|no|numero|nombre|anzahl|aantal|antal|jumlah)?(de|der|di)?(nuevos|novos|nouveaux|nuov[ie]|neue)?"
    "(casos|cas|casi|kasus|diagnos[a-z]+|infec[a-z]+)(nuevos|novos|baru)?(de|del|por|di|du|a)?(vih|hiv)|"
    "hiv(neu)?(falle|diagnosen|diagnoser|gevallen)",
    "(total|n|no|numero|nombre|anzahl|aantal|antal|jumlah)?(de|der|di)?(casos|(?<=de)cas|falle|casi|kasus|gevallen|"
    f"personas|pessoas|personnes|personen|persone|diagnosticos)|anzahl|aantal|antal|jumlah|cantidad|quantidade|"
    f"effectifs?|{common('value')['value'][0]}|(cumulative|cum)({_NEW}|{_ANY}|count|total)",
)
_AGE = common("age")["age"]
_AT_DIAGNOSIS = f"age(at)?({_DIAGNOSIS}|hiv)|({_DIAGNOSIS})age"
_SUB_YEAR = "|".join(words.pattern for words in (vocabulary.MONTHS, vocabulary.WEEKS, vocabulary.DAYS))
_COLUMNS = {
    **{f"{event}_{unit}": _dated(event, unit) for event in EVENTS for unit in ("date", "year")},
    "diagnosis_date": (
        *_dated("diagnosis", "date", "datehiv|hivdate"),
        _DIAGNOSIS,
        "date",
        "year",
        vocabulary.YEAR.pattern + "|ano",
    ),
    "diagnosis_year": _dated("diagnosis", "year", "yearhiv|hivyear"),
    "birth_date": (*_dated("birth", "date", "dob|birthday"), _EVENTS["birth"]),
    "birth_year": _dated("birth", "year", "yob"),
    "death_date": (*_dated("death", "date", "dod"), _EVENTS["death"]),
    "age": (
        _AT_DIAGNOSIS,
        "age(in)?(years|yrs)",
        _AGE[1],
        f"({_AT_DIAGNOSIS}|{vocabulary.AGE.pattern})(in|en|em)?({_SUB_YEAR})",
        "x",
    ),
    "age_unit": (
        f"{vocabulary.AGE.pattern}{vocabulary.UNIT.pattern}|{vocabulary.UNIT.pattern}(of|de|d)?{vocabulary.AGE.pattern}",
    ),
    **common("age_group", "age_from", "age_to", "sex"),
    "postcode": POSTCODE_SYNONYMS,
    "cd4": (
        f"(first|baseline|initial)?cd4(cell)?(count|cnt)?((at)?({_DIAGNOSIS}|base|baseline))?",
        "cd4(num|value|result)",
    ),
    "aids": ("aids(at)?(diagnosis|dx)|concurrentaids|aids(diagnoses|notifications)",),
    "vital_status": ("vital|dead|deceased|isdead", "died|death"),
    "id": ("(patient|person|client|case|subject|unique|pat)(id|identifier|number|no|code)|pid|uid",),
    "count": (f"{_NEW}|{_ANY}", _LIVING, *_ALSO),
    "diagnosed_overseas": (
        "(first|previous|previously|prior)?(diagnosis|diagnosed|diag|dx)(overseas|abroad)|overseas(diagnosis|dx)",
    ),
    "newly_acquired": ("(recent|new|newly)(hiv)?(acquired|infections?|infected)(hiv)?|recent|recency",),
}
_OF_THE_PREVALENT = {
    "age": ("currentage|agecurrent|ageat(year|period)end", *_COLUMNS["age"]),
    "count": (_LIVING, _ANY, _NEW, *_ALSO),
}
REGISTRY = TableSchema(columns=_COLUMNS)


def schema_of_people(study: Study, geography: Geography, prevalent: bool) -> TableSchema:
    addresses = (ADDRESS + name for name in (*geography.levels, "postcode"))
    named_by_the_study = (
        *geography.levels,
        *addresses,
        *map(heading, study.run.groups),
        *registry_columns(study.processes).values(),
    )
    columns = common("year") | _COLUMNS | _OF_THE_PREVALENT if prevalent else _COLUMNS
    return TableSchema(
        f"people living with {study.infection}" if prevalent else study.diagnoses.entrants,
        columns,
        tuple(name for name in dict.fromkeys(named_by_the_study) if name not in columns),
        {"count": "count"},
        {
            "year": ("year", "diagnosis_date") if prevalent else ("diagnosis_date", "diagnosis_year"),
            "age": ("age", "age_group", "age_from", "birth_date", "birth_year"),
            "sex": ("sex",),
        },
        geography.recognisers,
        bears_out=_bears_out,
        harmless_words="hiv|diagnosis|diagnosed|dx",
        meaningful_words=vocabulary.Words("aids"),
        may_list_people=True,
    )


def numbers_the_rows(sheet: Sheet, column: str) -> bool:
    """Whether a column rises by 1 from each row to the next."""
    if len(sheet) < 4 or sheet.n_distinct(column) < len(sheet):
        return False
    return bool(np.all(np.diff(sheet.take(np.arange(min(len(sheet), 2000))).rough_numbers(column)) == 1))


def _bears_out(sheet: Sheet, theirs: str, ours: str) -> bool:
    """Whether a column's values agree with the meaning that its heading suggests.

    Some headings are too vague to go by alone: "N" may number the rows, and "Born" may be a country.
    """
    if (ours == "count" and is_vague(theirs)) or (ours == "age" and theirs == "x"):
        is_renumbered = (
            theirs == "x"
            and sheet.n_distinct(theirs) == len(sheet) > 3
            and np.all(np.diff(sheet.rough_numbers(theirs)) > 0)
        )
        return not (numbers_the_rows(sheet, theirs) or is_renumbered)
    if theirs not in _VAGUE_DATES:
        return True
    texts = sheet.peek(theirs).texts
    has_dates = bool(re.search(r"\d\d", " ".join(texts))) or (theirs in ("death", "died") and not any(texts))
    return has_dates != (ours == "vital_status")
