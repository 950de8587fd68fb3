"""The usual names of each column."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

_EVENTS = {
    "diagnosis": "(first)?(hiv)?(diagnosis|diagnosed|diag|dx)",
    "birth": "birth|born",
    "aids": "aids(diagnosis|diag|dx|onset)?",
    "death": "death|died",
    "emigration": "emigration|emigrated|departure",
    "arrival": "arrival|arrived|immigration",
    "address": "(last|current|latest)?(known)?(address|residence)",
}


def _dated(event: str, unit: str) -> str:
    return f"({unit})(of)?({_EVENTS[event]})|({_EVENTS[event]})({unit})"


# Matched against a heading's letters and digits alone. Of several patterns, the first that fits is used.
_NAMES: dict[str, tuple[str, ...]] = {
    **{f"{event}_date": (_dated(event, "date|dt"),) for event in _EVENTS},
    **{f"{event}_year": (_dated(event, "year|yr"),) for event in _EVENTS},
    "diagnosis_date": (
        _dated("diagnosis", "date|dt") + "|datehiv|hivdate",
        _EVENTS["diagnosis"],
        "date",
        "year",
    ),
    "diagnosis_year": (_dated("diagnosis", "year|yr") + "|yearhiv|hivyear",),
    "birth_date": (_dated("birth", "date|dt") + "|dob|birthday", _EVENTS["birth"]),
    "birth_year": (_dated("birth", "year|yr") + "|yob",),
    "death_date": (_dated("death", "date|dt") + "|dod", _EVENTS["death"]),
    "age": (f"age(at)?({_EVENTS['diagnosis']}|hiv)|({_EVENTS['diagnosis']})age", "age(in)?(years|yrs)|x"),
    "age_group": ("age(group|grp|gp|band|range|category|cat)s?",),
    "age_from": ("age(start|min|low|lower)|(from|start|min)age",),
    "age_to": ("age(end|max|high|upper)|(to|end|max)age",),
    "year": ("calendaryear|yr", "period|time|date|asat|yearend|(report|reporting|reference|data)year"),
    "year_from": ("yearstart|(from|start|first)year",),
    "year_to": ("yearend|(to|end|last)year",),
    "sex": ("sex(atbirth|code)|birthsex", "gender(code)?"),
    "cd4": (
        f"(first|baseline|initial)?cd4(cell)?(count|cnt)?((at)?({_EVENTS['diagnosis']}|base|baseline))?",
    ),
    "aids": ("aids(at)?(diagnosis|dx)|concurrentaids|aids(diagnoses|notifications)|naidsd",),
    "diagnosed_overseas": (
        "(first|previous|previously|prior)?(diagnosis|diagnosed|diag|dx)(overseas|abroad)|overseas(diagnosis|dx)",
    ),
    "newly_acquired": ("(recent|new|newly)(hiv)?(acquired|infections?|infected)(hiv)?|recent|recency",),
    # The ECDC tool numbers its CD4 bands from the highest, and ends the headings of its data with _D.
    "diagnoses": ("(new)?(hiv)?(diagnoses|notifications)|hiv|nhivd", "cases|count|total|n"),
    "cd4_500": ("n?(hiv)?cd41d?|cd4(over|ge|gte|gt)?500(plus|ormore|andover)?",),
    "cd4_350": ("n?(hiv)?cd42d?|cd4350(to)?(499|500)",),
    "cd4_200": ("n?(hiv)?cd43d?|cd4200(to)?(349|350)",),
    "cd4_0": ("n?(hiv)?cd44d?|cd4(under|below|lt|lessthan)200|cd40(to)?(199|200)",),
    "hiv_aids": ("nhivaidsd|hiv(and|with)aids|aids(at)(diagnosis|dx)|concurrentaids",),
    "vital_status": ("vital|dead|deceased|isdead",),
    "id": ("(patient|person|client|case|subject|unique|pat)(id|identifier|number|no|code)|pid|uid",),
    "count": (
        "(number|no|num|n)?(of)?(new)?(hiv)?(cases|people|persons|diagnoses|notifications)|counts|freq|frequency",
        "(number|people|persons)?(livingwithhiv|plhiv|plwh)|(hiv)?prevalence",
        "n|no|num|number|total|value",
    ),
    "postcode": (r"(post|postal|zip)code(\d{4})?|zip|pcode|poa(\d{4})?(code)?(\d{4})?",),
    "ratio": (
        "share|proportion|weight|ratiofromto|(hazard|mortality|rate|risk)ratio|relativerisk|hr|rr",
        "percent(age)?",
    ),
    "name": ("(area|region|district)name|label",),
    "population": (r"(total|resident)?pop(ulation)?(\d{4})?|erp", "persons|people|residents"),
    "lat": ("latitude",),
    "lon": ("longitude|long|lng",),
    "qx": ("1qx|q|probabilityofdeath",),
    "mx": ("[1n]mx|(central)?(death|mortality)rate",),
    "deaths": ("dx|ndeaths|death(count)?|dead|ndeadd",),
    "exposure": ("exposures|personyears|pyears", "population|pop"),
    "male": ("males|men",),
    "female": ("females|women",),
    "smr": ("standardi[sz]edmortalityratio",),
    "lower": ("(ci|smr)?(95)?(lower|low|lo|lb|lcl|lci)(95)?(ci|bound|limit)?",),
    "upper": ("(ci|smr)?(95)?(upper|high|hi|ub|ucl|uci)(95)?(ci|bound|limit)?",),
    "origin": ("from|orig|source|(origin|from)(code|area|region|state)", "home|(placeof|regionof)?residence"),
    "destination": ("to|dest|(destination|dest|to)(code|area|region|state)", "placeofcare|clinic|attends?"),
    "share": ("proportion|fraction|probability|prevalence",),
    "rate": ("hazard|incidence(rate)?|rateper(person)?year",),
    "service": ("indicator|servicename",),
    "people": ("persons|movers|migrants|moves|flow|count", "n|number|value"),
}
# A vague heading, such as "born", is not wanted beside an exact one.
_EITHER = {f"{event}_date": f"{event}_year" for event in _EVENTS}


def heading(text: str) -> str:
    return re.sub(r"\s+", "_", unicodedata.normalize("NFKC", text).strip()).casefold()


@lru_cache(maxsize=4096)
def _letters(text: str) -> str:
    """Without units in brackets, as in "Age (years)". Words that change the meaning are kept."""
    return re.sub(
        r"[(\[](?![^)\]]*(%|000|per |thousand|current|last|aids))[^)\]]*[)\]]|[\W_]",
        "",
        re.sub("(?<=cd4)_?<", "under", heading(text)).replace("%", "%percent"),
    )


@dataclass(frozen=True)
class Form:
    """The columns that a kind of table may have."""

    columns: tuple[str, ...]
    levels: tuple[str, ...] = ()  # and other names that are the user's own

    def candidates(self, headings: Iterable[str]) -> dict[str, list[str]]:
        """For each of our columns, the headings that fit it best. More than one is a tie."""
        free = {name: _letters(name) for name in headings if name}
        found = {name: [name] for name in (*self.levels, *self.columns) if name in free}
        for rank in range(1 + max(map(len, _NAMES.values()))):
            for name, patterns in self._patterns.items():
                if name in found or rank >= len(patterns) or (rank > 1 and _EITHER.get(name) in found):
                    continue
                taken = {given for fits in found.values() for given in fits}
                if fits := [h for h in free if h not in taken and patterns[rank].fullmatch(free[h])]:
                    found[name] = fits
        return found

    @cached_property
    def _patterns(self) -> dict[str, list[re.Pattern[str]]]:
        return {name: list(map(re.compile, self._spellings(name))) for name in (*self.levels, *self.columns)}

    def _spellings(self, name: str) -> tuple[str, ...]:
        own = re.escape(_letters(name)) or "$^"
        if name not in self.levels:
            return own, *_NAMES.get(name, ())
        if name.startswith("last_"):
            level = own.removeprefix("last").replace("postcode", "(postcode|zip|zipcode)")
            return own, f"(last|current|latest)(known)?{level}(code)?|{level}(last|current|now)"
        return (
            own,
            rf"{own}(\d{{4}})?(main)?code(\d{{2,4}})?",
            rf"{own}(\d{{4}})?name(\d{{2,4}})?",
            f"{own}(ofresidence|atdiagnosis)",
        )


def may_be_a_place(name: str) -> bool:
    words = (
        "region|area|geography|location|place|state|territory|jurisdiction|province|county|district|name|code"
    )
    return bool(
        re.fullmatch(rf"({words})(of|or)?({words}|residence)?|[a-z]{{2,5}}\d*(code|name)\d*", _letters(name))
    )
