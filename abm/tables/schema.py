"""What a kind of table declares: its columns, their synonyms, its figures and its keys."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

from abm.tables import vocabulary
from abm.tables.sheet import Sheet
from abm.tables.values import heading
from abm.tables.vocabulary import simplified, unaccented

# Patterns for a heading's letters and digits alone, from the surest to the vaguest.
Synonyms = Mapping[str, tuple[str, ...]]
FigureKind = Literal["count", "rate", "chance", "amount"]

_FOOTNOTE = r"\d?"
_KEYS: Synonyms = {
    "year": (
        "calendaryear|yr",
        "period|time|date|asat|yearend|(report|reporting|reference|data)year",
        f"{vocabulary.YEAR.pattern}|periodo|periode|timeperiod|ref(erence)?(date|period)|year{_FOOTNOTE}",
    ),
    "year_from": ("(year|period)start|(from|start|first)year",),
    "year_to": ("(year|period)end|(to|end|last)year",),
    "age": ("age(in)?(years|yrs)|x", f"{vocabulary.AGE.pattern}(x|{vocabulary.YEARS.pattern})?{_FOOTNOTE}"),
    "age_group": (
        "age(group|grp|gp|band|range|category|cat)s?",
        f"(age(group|class|interval)s?|{vocabulary.AGE_GROUP.pattern})({vocabulary.YEARS.pattern})?{_FOOTNOTE}",
    ),
    "age_from": ("age(group|grp)?(start|min|low|lower)|(from|start|min)age",),
    "age_to": ("age(group|grp)?(end|max|high|upper)|(to|end|max)age",),
    "sex": (
        "sex(atbirth|code)|birthsex",
        "gender(code)?",
        f"(sex|gender|{vocabulary.SEX.pattern}){_FOOTNOTE}",
    ),
    "lower": ("(ci|smr)?(95(percent)?(ci)?)?(lower|low|lo|lb|lcl|lci)(95(percent)?)?(ci|bound|limit)?",),
    "upper": ("(ci|smr)?(95(percent)?(ci)?)?(upper|high|hi|ub|ucl|uci)(95(percent)?)?(ci|bound|limit)?",),
    "value": ("obsvalue|valor|valeur|valore|wert|waarde|nilai|значение",),
}
YEAR_AGE_AND_SEX = {
    "year": ("year", "year_from"),
    "age": ("age", "age_group", "age_from"),
    "sex": ("sex",),
}
BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_CHANGES_THE_MEANING = vocabulary.Words("current|last|latest|now|death")


def common(*names: str) -> dict[str, tuple[str, ...]]:
    """Return columns that many kinds of table have, with their usual synonyms."""
    return {name: _KEYS[name] for name in names}


@lru_cache(maxsize=4096)
def _letters(text: str, is_rate: bool = False, meaningful: vocabulary.Words = _CHANGES_THE_MEANING) -> str:
    """Return a heading's letters and digits, without what `facts` will account for, such as a unit."""

    def kept(bracket: re.Match[str]) -> str:
        is_per = any(words.found_in(bracket[1]) for words in vocabulary.DENOMINATORS.values())
        is_symbol = bracket[1] == "x" and bracket.start() <= 2  # as in q(x)
        is_meaningful = _CHANGES_THE_MEANING.found_in(bracket[1]) or meaningful.found_in(bracket[1])
        return bracket[1] if is_symbol or is_meaningful or (is_per and not is_rate) else " "

    words = BRACKETS.sub(kept, heading(text)).replace("<", "under")
    for unit in (*(vocabulary.DENOMINATORS.values() if is_rate else ()), *vocabulary.MULTIPLES.values()):
        words = re.sub(r"\b(in|en|em)$", "", unit.removed_from(words)) if unit.found_in(words) else words
    return re.sub(r"[\W_]", "", unaccented(words).replace("%", "percent"))


@dataclass(frozen=True)
class TableSchema:
    """A kind of table."""

    description: str = "a table"
    columns: Synonyms = field(default_factory=dict)
    levels: tuple[str, ...] = ()  # and other columns that the study itself names
    # The columns of figures, each with its kind. A "rate" is divided if it is said to be per 1,000, and so
    # is a "chance", which is seldom over 1. A "count" of people is multiplied if in thousands, and refused if
    # per 1,000. An "amount" is only ever multiplied.
    figures: Mapping[str, FigureKind] = field(default_factory=dict)
    # Keys that may run across the headings, each with the columns that would hold it in a long table.
    across: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    regions: Mapping[str, Callable[[str], bool]] = field(default_factory=dict)  # is this one, by level
    end_words: Mapping[str, vocabulary.Words] = field(default_factory=dict)  # for a square table's two keys
    # Whether a column's values bear out taking it for one of ours: (sheet, its name, our name).
    bears_out: Callable[[Sheet, str, str], bool] | None = None
    # Words by which to find its figures under any heading. Given these, a lone column of numbers will do too.
    figure_words: vocabulary.Words | None = None
    harmless_words: str = "$^"  # a pattern for what a heading may add without changing its meaning
    meaningful_words: vocabulary.Words = _CHANGES_THE_MEANING  # with which, in brackets, it is another column
    may_list_people: bool = False  # so a row may be one person, whose columns are not figures
    has_any_columns: bool = False  # named by the user, as levels are, so it is never reshaped

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.levels, *self.columns)

    @property
    def ends(self) -> tuple[str, ...]:
        return tuple(self.end_words)

    @property
    def figures_name(self) -> str:
        """The column for figures whose heading does not say what they are."""
        return next(iter(self.figures))

    @property
    def unit(self) -> str | None:
        """The kind of the main figures."""
        return next(iter(self.figures.values()), None)

    @property
    def holds_rates(self) -> bool:
        return self.unit in ("rate", "chance")

    @property
    def has_one_measure(self) -> bool:
        """Whether its columns of figures are only other names for one, as "value" and "population" are."""
        return len(set(self.figures) - {"value"}) == 1

    def candidates(
        self, headings: Iterable[str], allows: Callable[[str, str], bool] | None = None
    ) -> dict[str, list[str]]:
        """Return, for each of our columns, the headings that fit it best. More than one is a tie."""
        free = {name: _letters(name, self.holds_rates, self.meaningful_words) for name in headings if name}
        allows = allows or (lambda theirs, ours: True)
        found = {name: [name] for name in self.names if name in free and allows(name, name)}
        for rank in range(max(map(len, self._patterns.values()), default=0)):
            for name, patterns in self._patterns.items():
                # A vague heading, such as "born", is not wanted for a date beside an exact one for its year.
                has_year = rank > 1 and name.endswith("_date") and name.replace("_date", "_year") in found
                if name in found or rank >= len(patterns) or has_year:
                    continue
                taken = {given for fits in found.values() for given in fits}
                fits = [
                    h
                    for h in free
                    if h not in taken and patterns[rank].fullmatch(free[h]) and allows(h, name)
                ]
                if fits:
                    found[name] = fits
        return found

    def name_for(self, text: str) -> str | None:
        """Return our name for one heading."""
        return next(iter(self.candidates([heading(text)])), None)

    @cached_property
    def _patterns(self) -> dict[str, list[re.Pattern[str]]]:
        return {name: [re.compile(unaccented(p)) for p in self._spellings(name)] for name in self.names}

    def _spellings(self, name: str) -> tuple[str, ...]:
        exact = re.escape(_letters(name)) or "$^"
        if name not in self.levels:
            return exact, *self.columns[name]
        if name.startswith("last_"):
            level = exact.removeprefix("last").replace("postcode", "(postcode|zip|zipcode)")
            return exact, f"(last|current|latest)(known)?{level}(code)?|{level}(last|current|now)"
        return (
            exact,
            rf"{exact}(\d{{4}})?(main)?code(\d{{2,4}})?",
            rf"{exact}(\d{{4}})?name(\d{{2,4}})?",
            f"{exact}(ofresidence|at({self.harmless_words}))",
        )


def may_be_a_place(name: str) -> bool:
    """Whether a heading could be that of regions, as "Region", "Country Name" and "SA4_CODE" could."""
    place = vocabulary.PLACE.pattern
    return bool(
        re.fullmatch(rf"{place}(of|or)?({place}|residence)?|[a-z]{{2,5}}\d*(code|name)\d*", _letters(name))
    )


def is_vague(text: str) -> bool:
    """Whether a heading says nothing of what its figures are, as "Value" and "N" do not."""
    words = vocabulary.TOTAL.removed_from(simplified(BRACKETS.sub("", text)))
    return bool(re.fullmatch(f"(n|no|num|number|value|figures|{_KEYS['value'][0]})?", _letters(words)))
