"""The words that statistical tables use for totals, sexes, ages, periods and units, in many languages.

A word helps to read a file without options. Where they can, sums and ranges check the reading too.
"""

import re
import unicodedata
from functools import cached_property, lru_cache

# Anywhere but between two letters of a script that has spaces between its words.
_LETTER = "[a-z\u00df-\u024f\u0370-\u052f]"
_WORD_EDGE = f"(?:(?<!{_LETTER})|(?!{_LETTER}))"


def unaccented(text: str) -> str:
    """Return the text without accents."""
    if text.isascii():
        return text
    marks_apart = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", "".join(c for c in marks_apart if not unicodedata.combining(c)))


@lru_cache(maxsize=2**14)
def simplified(text: str) -> str:
    """Return the text as lower-case words without accents: "PopMale_Âge" is "pop male age"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", unaccented(text))
    return " ".join(spaced.casefold().split())


class Words:
    """Some words, as a pattern that takes no account of letter case or accents."""

    def __init__(self, pattern: str) -> None:
        self.pattern = f"(?:{unaccented(pattern)})"

    @cached_property
    def _whole(self) -> re.Pattern[str]:
        return re.compile(self.pattern)

    @cached_property
    def _within(self) -> re.Pattern[str]:
        return re.compile(f"{_WORD_EDGE}{self.pattern}{_WORD_EDGE}")

    def are(self, text: str) -> bool:
        """Whether the whole text is one of the words."""
        return bool(self._whole.fullmatch(simplified(text)))

    def found_in(self, text: str) -> re.Match[str] | None:
        """Return the first of the words in the simplified text."""
        return self._within.search(simplified(text))

    def removed_from(self, text: str) -> str:
        """Return the simplified text without the words."""
        return " ".join(self._within.sub(" ", simplified(text)).split())


TOTAL = Words(
    "(?:sub-? ?|sous-)?total(?:s|e|es|t)?|totais|totaux|totaal|insgesamt|gesamt|zusammen|summe|ensemble|"
    "i alt|yhteensä|ogółem|razem|celkem|spolu|összesen|ukupno|skupaj|toplam|jumlah|tổng(?: số| cộng)?|"
    "всего|итого|усього|σύνολο|合计|合計|总计|總計|総数|小计|합계|전체|รวม|المجموع"
)
EVERYONE = Words(
    "all(?: (?:ages?|age groups|sexes|genders|persons|people|years|regions|areas|states|counties|districts|"
    r"categories|exposures|races?(?:/ethnicities)?|groups)(?: ?[(,].*)?)?|persons|both(?: sexes| genders)?|"
    "btsx|ambos(?: (?:os |los )?sexos)?|tod[oa]s(?: (?:las|as|los|os) (?:edades|idades|sexos))?|"
    "tous(?: (?:les )?[a-z]+)?|(?:les )?deux sexes|alle(?: [a-z]+)?|beide(?: geschlechter)?|tutt[ei]|semua|"
    "samtliga|båda könen|оба пола|все|男女計|계|(?:males?|men) (?:and|&|\\+) (?:females?|women)"
)
UNKNOWN = Words(
    "unknown|declined(?: to answer)?|refused|"
    "not (?:stated|known|reported|recorded)|unspecified|missing|ign|ignorad[oa]s?|em branco|"
    "desconocid[oa]s?|no (?:consta|especificad[oa])|sin (?:dato|información)|não informad[oa]|inconnue?|"
    "non (?:renseignée?|précisée?|noto|indicato)|unbekannt|ohne angabe|onbekend|okänd|tidak diketahui|"
    "неизвестно|不詳|不详"
)

MALE = Words(
    "males?|men|boys|mle|masc|masculin[os]?|hombres?|varon(?:es)?|homens|homem|hommes?|männlich|männer|"
    "maschi(?:o|le)?|uomini|mannen|män|menn|mænd|miehet|mężczyźni|muži|férfi|erkek|laki-? ?laki|pria|"
    "мужчины|мужской|муж|чоловіки|男性?|남자|남성|ذكور"
)
FEMALE = Words(
    "females?|women|girls|fmle|fem|feminin[os]?|femenino|mujer(?:es)?|mulher(?:es)?|femmes?|weiblich|frauen|"
    "femmin[ae]|femminile|donne|vrouw(?:en)?|kvinnor|kvinner|kvinder|naiset|kobiety|ženy|kadın|perempuan|"
    "wanita|женщины|женский|жен|жінки|女性?|여자|여성|إناث"
)
SEX = Words(
    "sexo|sexe|sesso|geschlecht|geslacht|género|genre|kön|kjønn|płeć|jenis ?kelamin|пол|性别|性別|성별"
)

AGE = Words(
    "age[ds]?|edad(?:es)?|idades?|età|alter|leeftijd|ålder|alder|ikä|wiek|věk|yaş|umur|usia|tuổi|возраст|вік|"
    "年龄|年齢|연령"
)
AGE_GROUP = Words(
    "faixa ?etária|grupos? ?(?:de ?)?(?:edad(?:es)?|idade|etário)|rango ?(?:de ?)?edad|"
    "(?:groupe|tranche|classe)s? ?(?:d.?)?âges?|alters(?:gruppen?|klassen?|jahre?)|"
    "(?:classe|fascia) ?(?:di ?|d.?)?età|leeftijds(?:groep|klasse)|åldersgrupp|kelompok ?(?:umur|usia)|"
    "возрастная ?группа|年龄组"
)
YEAR = Words("año|année|anno|jahr|jaar|år|vuosi|rok|yıl|tahun|năm|год|рік|年份?|年度|연도")
YEARS = Words(
    "years?|yrs?|años?|ans?|années?|ann[oi]|jahren?|jahr|jährige|jaar|jaren|år|lat|tahun|thn|tuổi|yaş|лет|года?|"
    "岁|歳|세"
)
MONTHS = Words(
    "months?|mths?|mos|mes(?:es|i|e)?|mies(?:iące|ięcy)?|mois|monate?n?|maand(?:en)?|bulan|месяц(?:а|ев)?|мес|个月"
)
WEEKS = Words("weeks?|wks?|semanas?|semaines?|wochen?|settiman[ae]|weken|minggu")
DAYS = Words("days?|días?|jours?|tagen?|giorn[oi]|dagen|hari|дней")
HOURS = Words("hours?|hrs?|horas?|heures?|stunden?")
QUARTER = Words("quarters?|qtr|trimestres?|quartal|kwartaal|triwulan|квартал")
DATE = Words("date|time|period|fecha|datum|stichtag|período|période|tanggal|дата")
PLACE = Words(
    "regions?|area|geo|geography|location|place|state|territory|jurisdiction|province|county|district|country|"
    "nation|municipality|borough|city|name|code|país|pays|land|estado|provincia|provinsi|departamento|"
    "département|município|comuna|commune|comune|gemeinde|gemeente|kreis|bundesland|região|regione|regio|"
    "wilayah|kabupaten|uf|entidad|регион|地区"
)

NUMBER = Words(
    "n|no|nr|num|numbers?|counts?|persons?|people|inhabitants|residents|cases|nombre|número|anzahl|aantal|"
    "antal|personas|pessoas|personnes|personen|persone|habitant(?:e?s)|einwohner|casos|orang|jiwa|человек|人"
)
UNIT = Words("units?|uni|uom|unidade?s?|unités?|unità|einheit|eenheid|enhet|satuan|scalar|multiplier|единица")
MEASURE = Words(
    "indicators?|indic|measures?|metric|series|variable|statistics?|scenarios?|variant|projection|bound|"
    "estimate|indicador(?:es)?|indicateurs?|indikator|indicatore|medida|mesure|variante|szenario|escenario|"
    "cenário|kennzahl|показатель"
)
ALTERNATIVE = Words(
    "low(?:er)?|high(?:er)?|upper|medium|middle|median|mean|baj[oa]|alt[oa]|medi[oa]|bas(?:se)?|haute?|"
    "niedrig|hoch|mittel"
)
ADDITIVE = Words(
    "races?|ethnic(?:ity)?|hispanic|indigenous|nationality|citizenship|birth|marital|education|urban|rural|"
    "exposure|transmission|risk|raza|raça|etnia|urban[oa]|urbain"
)
SHARE = Words(
    "rates?|ratios?|percent(?:age)?s?|pct|pc|shares?|proportions?|density|tasas?|taxas?|taux|tass[oi]|anteil|"
    "quote|prozent|porcentaje|porcentagem|percentual|pourcentage|persen(?:tase)?"
)
AVERAGE = Words("median[ae]?|mean|average|moyen(?:ne)?|promedio|medi[oa]|durchschnitt[a-z]*")
NOT_A_COUNT = Words(f"{SHARE.pattern}|{AVERAGE.pattern}|%|per|index")
OF_WHICH = Words(
    "(?:of (?:which|whom)|dont|davon|darunter|di cui|waarvan|varav|de l[oa]s cuales|в том числе).*"
)
NOT_PEOPLE = Words("households?|dwellings?|families|hogares|viviendas|domicílios|ménages|haushalte")
UNCERTAINTY = Words("moe|margin of error|lower|upper|ci|se|sd|error|change|growth")
CUMULATIVE = Words(
    "cum|cumul[a-zé]*|ac+umul[a-z]+|[a-z]?kumul[a-z]+|running total|"
    "narastająco|lũy kế|tích lũy|halmozott|สะสม|накопл[а-я]+|"
    "нарастающим|累计|累計|累積|누적"
)
NOTES = Words(
    "(?:data )?(?:sources?|(?:foot)?notes?)|fontes?|fuentes?|notas?|quellen?|anmerkung(?:en)?|hinweise?|"
    "fußnoten?|fussnoten?|bron|källa|sumber|catatan|источник|примечание|(?:symbol )?legend[ae]?|how to cite"
)

_THOUSAND = "1[ ,.'’]?000"
_MILLION = f"{_THOUSAND}[ ,.'’]?000"


def _multiple(zeros: int, words: str) -> Words:
    """Return the words for a unit of a power of ten, with the ways of writing it in digits."""
    number = re.sub(r"(?<=\d)(?=(\d{3})+$)", "[ ,.'’]?", str(10**zeros))
    written = (
        rf"(?:x|×|in|en|em) ?{number}s?(?![ ,.]?\d)|(?<![\d,.])(?<!\d ){number}s|"
        rf"(?:^|(?<=[(\[])|(?<=: )){number}(?= ?(?:[)\]]|$|{NUMBER.pattern}))"
    )
    return Words(f"{words}|{written}" if zeros > 2 else words)


MULTIPLES = {
    1e6: _multiple(6, "millions?|millon(?:es)?|milhões|milioni|millionen|mio|miljoen(?:en)?|juta|млн|百万"),
    1e5: _multiple(5, "lakhs?|hundreds? (?:of )?thousands?"),
    1e4: _multiple(4, "万人?|tens? (?:of )?thousands?"),
    1e3: _multiple(
        3,
        r"thousands?|thous|ths|milliers?|miles de|en miles|(?<=\()miles(?=\))|^miles$|milhar(?:es)?|"
        r"migliaia|mil(?= (?:pessoas|personas|hab)|\))|tausend(?:en)?|tsd|duizend(?:en|tallen)?|"
        r"tusen(?:tal)?|tuhatta|tys|tis|ribu(?:an)?|nghìn|тыс|тысячах?|тысяч|千人|천명|"
        r"(?<!\d)['’‘]000s?|(?<![\d,. ])000s|(?<![\d,.]) 000s|(?<=\()000(?=\))",
    ),
    1e2: _multiple(2, r"hundreds|centaines|cientos|centenas|(?<=[('’])00s?(?=\))"),
}
_PER = "(?:per|out of|por(?: cada)?|pour|par|pro|je|auf|ogni|на|/|每):? ?"
_ONE_WORD_FOR_100K = "honderd ?duizend|hunderttausend|hundratusen|centomila|cent mille"
DENOMINATORS = {
    1e6: Words(f"{_PER}(?:{_MILLION}|million|millón)"),
    1e5: Words(
        f"{_PER}(?:100[ ,.'’]?000|100 ?k|(?:100|hundred|cien|cem) "
        f"(?:thousand|mil)|{_ONE_WORD_FOR_100K})|每?10万"
    ),
    1e4: Words(f"{_PER}10[ ,.'’]?000"),
    1e3: Words(f"{_PER}(?:{_THOUSAND}|thousand|mille|mil|tausend)|‰|promille"),
    1e2: Words(f"{_PER}(?:100|cent|ciento|cento)(?![ ,.]?\\d)|(?<!\\d)(?<!\\d )%|percent(?:age)?|prozent"),
}
