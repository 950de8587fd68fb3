"""Each table says that Hill has 50,000 people in 2021, Coast 200,000 and Plain 100,000."""

import pandas as pd
import pytest

from tests.tables.reading import read, refusal, warnings_of

PEOPLE = {"Hill": 50_000, "Coast": 200_000, "Plain": 100_000}


def rows(pattern, *parts):
    """A row for each region and part, where a part is a label and its share of the people."""
    return "".join(
        pattern.format(place=place, label=label, n=round(n * share), k=n * share / 1000) + "\n"
        for place, n in PEOPLE.items()
        for label, share in parts or [("", 1)]
    )


def wide(pattern, *shares):
    return "".join(
        pattern.format(place, *(f"{n * share:g}" for share in shares)) + "\n" for place, n in PEOPLE.items()
    )


AGES = ("0-19", 0.23), ("20-44", 0.34), ("45-64", 0.26), ("65+", 0.17)
READ = {
    "thousands in a title": "Residents, in thousands\nregion,year,population\n" + rows("{place},2021,{k}"),
    "thousands in brackets": "region,Population ('000)\n" + rows("{place},{k}"),
    "thousands in a heading": "region,population_thousands\n" + rows("{place},{k}"),
    "thousands in French": "Population (en milliers)\nRégion;2020;2021\n" + wide("{};{};{}", 0.0009, 0.001),
    "thousands in German": "Bevölkerung in 1 000\nGebiet;Jahr;Wert\n" + rows("{place};2021;{k}"),
    "thousands in Spanish": "Miles de personas\nProvincia;Año;Total\n" + rows("{place};2021;{k}"),
    "thousands in a row of units": "region,population\n,(thousands)\n" + rows("{place},{k}"),
    "a row of units with a dash": "region,population,area\n,persons,-\n" + rows("{place},{n},{k}"),
    "thousands in a column": "region,unit,value\n" + rows("{place},Thousands,{k}"),
    "thousands in an indicator": (
        "region,Indicator Name,2020,2021\n" + wide("{},Population (thousands),{},{}", 0.0009, 0.001)
    ),
    "a power of ten": "region,UNIT_MULT,OBS_VALUE\n" + rows("{place},3,{k}"),
    "units that differ": "region,unit,value\nHill,persons,50000\nCoast,millions,0.2\nPlain,thousands,100\n",
    "millions": "Population (millions)\nregion,2020,2021\n" + wide("{},{},{}", 0.9e-6, 1e-6),
    "rounding is no unit": "Rounded to the nearest thousand\nregion,population\n" + rows("{place},{n}"),
    "nor is a place": "Thousand Oaks (rounded to thousands)\nregion,population\n" + rows("{place},{n}"),
    "tens of thousands": "Population, in ten thousands\nregion,2020,2021\n" + wide("{},{},{}", 0.9e-4, 1e-4),
    "of which": "region,race,population\n"
    + rows("{place},{label},{n}", ("a", 0.3), ("of which b", 0.1), ("c", 0.7)),
    "a title that names a column of codes": "People by country (thousands)\nregion,Country code,2020,2021\n"
    + wide("{},4,{},{}", 0.001, 0.001),
    "sexes coded 0 and 1": "region,sex,population\n" + rows("{place},{label},{n}", (0, 0.5), (1, 0.5)),
    "its only column of figures": "region,wakazi\n" + rows("{place},{n}"),
    "one of several, by a word": "region,Usual residents,Hectares\n" + rows("{place},{n},77"),
    "keys joined by bars": "unit|sex|geo,2020,2021\n" + wide("NR|T|{},{},{}*", 0.9, 1),
    "ages in brackets": "region,age,population\n"
    + rows("{place},{label},{n}", ("Young (0-17)", 0.2), ("Adults (18+)", 0.8), ("Old (65+)", 0.2)),
    "a unit in a footnote": "region,2020,2021\n" + wide("{},{},{}", 1e-4, 1e-4) + "\nUnit: 10 000 persons\n",
    "labels that are no ages": "region,age,value\n"
    + rows("{place},{label},{n}", *AGES, ("Working age", 0.6), ("Households", 0.4)),
    "shares beside each figure": "region;2020;2021\n" + wide("{};{} (9.5);{} (9.5%)", 1, 1),
    "another column's unit": (
        "Population, and output in millions\nregion,population,output\n" + rows("{place},{n},7")
    ),
    "one year across": "region,2021\n" + wide("{},{}", 1),
    "a year in another heading": "region,Total population,Area 2016\n" + wide("{},{},{}", 1, 0.01),
    "regions and sexes in a heading": (
        "year,Hill m,Hill f,Coast m,Coast f,Plain m,Plain f\n2021,2e4,3e4,1e5,1e5,4e4,6e4\n"
    ),
    "years with a prefix": "region,POP2020,POP2021\n" + wide("{},{},{}", 0.9, 1),
    "years with codes": "region,2020 [YR2020],2021 [YR2021],2022 [YR2022]\n" + wide("{},{},{},..", 0.9, 1),
    "years with a footnote": "region,2020,2021 (p),Change\n" + wide("{},{},{},{}", 0.9, 1, 0.1),
    "censuses and estimates": "region,Census 2016,Estimate 2021\n" + wide("{},{},{}", 0.9, 1),
    "dates across": "region;31.12.2020;31.12.2021\n" + wide("{};{};{}", 0.9, 1),
    "quarters across": "region,2021Q1,2021Q2,2021Q3\n" + wide("{},{},{},{}", 0.99, 1, 1.01),
    "quarters down": (
        "region,year,quarter,population\n" + rows("{place},2021,{label},{n}", (1, 0.99), (2, 1.01))
    ),
    "months down": (
        "region,Monat,year,population\n" + rows("{place},{label},2021,{n}", ("Januar", 0.99), ("Juli", 1.01))
    ),
    "sexes across": "region,Hombres,Mujeres,Ambos sexos\n" + wide("{},{},{},{}", 0.4, 0.6, 1),
    "sexes in headings": "region,PopMale,PopFemale,PopTotal\n" + wide("{},{},{},{}", 0.4, 0.6, 1),
    "sexes beside the whole": "region,population,males,females\n" + wide("{},{},{},{}", 1, 0.4, 0.6),
    "ages across": "region,0-14,15-64,65 and over,Unknown\n" + wide("{},{},{},{},{}", 0.2, 0.6, 0.19, 0.01),
    "single ages across": (
        "region,All ages,0,1,2,3,4,5+\n" + wide("{},{},{},{},{},{},{},{}", 1, *[0.1] * 5, 0.5)
    ),
    "sex and age across": (
        "region,m_0_49,m_50plus,f_0_49,f_50plus\n" + wide("{},{},{},{},{}", 0.3, 0.1, 0.4, 0.2)
    ),
    "years over sexes": (
        "Region,2020,,,2021,,\n,Total,Men,Women,Total,Men,Women\n"
        + wide("{},{},{},{},{},{},{}", 0.9, 0.4, 0.5, 1, 0.4, 0.6)
    ),
    "sexes over years": (
        ",Males,,Females,\nRegion,2020,2021,2020,2021\n" + wide("{},{},{},{},{}", 0.3, 0.4, 0.5, 0.6)
    ),
    "numbers and shares": "Region,Males,,Females,\n,Number,%,Number,%\n" + wide("{},{},40,{},60", 0.4, 0.6),
    "regions across": (
        "year,Hill,Coast,Plain,Elsewhere,Total\n2020,1,2,3,4,10\n2021,50000,200000,100000,7,350007\n"
    ),
    "regions over years": (
        "Geography,Hill,,Coast,,Plain,\n"
        "Age,2020,2021,2020,2021,2020,2021\n"
        "0-49,1,30000,1,150000,1,1000\n"
        "50+,1,20000,1,50000,1,99000\n"
    ),
    "blocks of sexes": (
        "region,2020,2021\nMales,,\n"
        + wide("{},{},{}", 0.3, 0.4)
        + "Females,,\n"
        + wide("{},{},{}", 0.5, 0.6)
        + "Persons,,\n"
        + wide("{},{},{}", 0.8, 1)
    ),
    "blocks of regions": (
        "age,population\n" + "".join(f"{p},\n0-49,{n - 9000}\n50+,9000\n" for p, n in PEOPLE.items())
    ),
    "labels given once": "region,sex,population\n" + wide("{},male,{}\n,female,{}", 0.4, 0.6),
    "a total in German": (
        "region,Geschlecht,Anzahl\n"
        + rows("{place},{label},{n}", ("männlich", 0.4), ("weiblich", 0.6), ("Insgesamt", 1))
    ),
    "a total in words that are not known": (
        "region,kundi,population\n"
        + rows("{place},{label},{n}", ("wanaume", 0.4), ("wanawake", 0.6), ("jumla", 1))
    ),
    "a total coded 9": "region,sex,population\n" + rows("{place},{label},{n}", (1, 0.4), (2, 0.6), (9, 1)),
    "a total coded 1": "region,sex,population\n" + rows("{place},{label},{n}", (1, 1), (2, 0.4), (3, 0.6)),
    "age group 0 is the total": (
        "region,agegrp,population\n"
        + rows("{place},{label},{n}", (0, 1), *((n, share) for n, (_, share) in enumerate(AGES, 1)))
    ),
    "broad ages beside narrow": (
        "region,age,population\n" + rows("{place},{label},{n}", *AGES, ("20-64", 0.6), ("18+", 0.8))
    ),
    "of whom": "region,age,population\n" + rows("{place},{label},{n}", *AGES, ("85+", 0.02), ("0-4", 0.05)),
    "some ages and the total": (
        "region,age,population\n" + rows("{place},{label},{n}", ("15-49", 0.5), ("65+", 0.2), ("Total", 1))
    ),
    "subtotals": (
        "region,age,population\n" + rows("{place},{label},{n}", *AGES, ("Total 20-64", 0.6), ("Total", 1))
    ),
    "ages that share ends": (
        "region,age,population\n"
        + rows("{place},{label},{n}", ("0-20", 0.3), ("20-40", 0.25), ("40-60", 0.25), ("60+", 0.2))
    ),
    "coded ages": (
        "region,age,population\n"
        + rows("{place},{label},{n}", ("Y_LT15", 0.2), ("Y15-64", 0.6), ("Y_GE65", 0.2), ("Y_GE80", 0.05))
    ),
    "ages in Spanish": (
        "region,Grupo,population\n"
        + rows(
            "{place},{label},{n}",
            ("Menos de 15 años", 0.2),
            ("De 15 a 64 años", 0.6),
            ("65 y más", 0.2),
            ("80 y más", 0.05),
        )
    ),
    "an average among the counts": (
        "region,age,value\n" + rows("{place},{label},{n}", *AGES, ("Average age", 0.001))
    ),
    "percentages among the counts": (
        "region,unit,value\n" + rows("{place},{label},{n}", ("Persons", 1), ("Percent", 0.0001))
    ),
    "races": "region,race,population\n" + rows("{place},{label},{n}", ("a", 0.3), ("b", 0.7)),
    "smaller areas": (
        "region,district,population\n" + rows("{place},{place}{label},{n}", (" East", 0.3), (" West", 0.7))
    ),
    "flags": "sex,geo\\TIME_PERIOD\t2020 \t2021 \n" + wide("T,{}\t: \t{} ep", 1),
    "notes in French": (
        "region;population\n"
        + rows("{place};{n}")
        + "\nChamp : tout le pays, hors les îles;\nSource : recensement;\n"
    ),
}


@pytest.mark.parametrize("name", READ)
def test_the_population_is_right(tmp_path, name):
    assert read(tmp_path, "population", READ[name]).population[1] == pytest.approx(list(PEOPLE.values()))


REFUSED = {
    "projections": (
        "region,Variante,population\n" + rows("{place},{label},{n}", ("a", 1), ("b", 1.1)),
        {"where": {"Variante": "a"}},
    ),
    "parts that nothing shows to be parts": (
        "region,kundi,population\n" + rows("{place},{label},{n}", ("a", 0.4), ("b", 0.6)),
        {"add_over": ["kundi"]},
    ),
    "one name in two countries": (
        "country,region,population\n" + rows("{label},{place},{n}", ("Here", 1), ("There", 3)),
        {"where": {"country": "Here"}},
    ),
    "households": ("Households\nregion,number\n" + rows("{place},{n}"), {"columns": {"value": "number"}}),
    "one sex": (
        "Female population\nregion,population\n" + rows("{place},{n}"),
        {"constants": {"sex": "all"}},
    ),
    "a footnote's unit": (
        "region,population\n" + rows("{place},{k}") + "\nNote: figures are in thousands.\n",
        {"multiply_by": 1000},
    ),
    "percentages": (
        "Population (% of the country)\nregion,2020,2021\n" + wide("{},{},{}", 0.9, 1),
        {"multiply_by": 1},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_option_that_gives_the_right_population(tmp_path, name):
    table, options = REFUSED[name]
    assert next(iter(options)) in refusal(tmp_path, "population", table)
    assert read(tmp_path, "population", table, **options).population[1] == pytest.approx(
        list(PEOPLE.values())
    )


def test_more_people_with_hiv_than_people_stops_unless_the_populations_are_only_weights(tmp_path):
    table, living = "region,population\n" + rows("{place},{k}"), "region,sex,age,count\nHill,male,40,60\n"
    assert "population of Hill is less than" in refusal(tmp_path, "population", table, living=living)
    assert "population of Hill is less than" in warnings_of(read(tmp_path, "living", living, regions=table))


def test_a_missing_part_is_not_taken_for_nobody(tmp_path):
    assert "row 2, column 'Females'" in refusal(
        tmp_path, "population", "region,Males,Females\nHill,5000,:\nCoast,700,900\nPlain,700,900\n"
    )


def test_where_takes_a_span_of_years(tmp_path):
    table = "region,year,population\n" + rows(
        "{place},{label},{n}", (2018, 1), (2019, 2), ("2020-07-01", 3), (2021, 9)
    )
    people = read(tmp_path, "population", table, where={"year": "2019-2020"}).population
    assert people[:, 0].tolist() == pytest.approx([150_000] * 3)


def test_a_lookup_adds_a_level_which_only_the_study_area_needs(tmp_path):
    regions = pd.DataFrame(
        {"region": list(PEOPLE), "state": ["East", "East", "West"], "zone": ["x", "y", ""]}
    )
    (tmp_path / "health.csv").write_text("Health district,Place\nUpper,hill\nLower,Coast\nFar,Isle\n")
    options = {
        "regions": regions,
        "settings": {"regions.lookups": tmp_path / "health.csv", "regions.only.state": "East"},
    }
    inputs = read(tmp_path, "life", "qx\n0.01\n", **options)
    assert inputs.geography.levels["health_district"].regions == ["Upper", "Lower"]
    assert "health_district" in [level.name for level in inputs.reported]
    options = {
        "regions": regions.drop(columns="zone"),
        "settings": {"regions.lookups": tmp_path / "health.csv"},
    }
    assert "no health_district is given for Plain" in refusal(tmp_path, "life", "qx\n0.01\n", **options)


def test_shares_are_not_populations(tmp_path):
    assert "add up to 100" in refusal(
        tmp_path, "population", "region,2020\nHill,14.3\nCoast,57.1\nPlain,28.6\n"
    )


def test_a_first_region_is_not_a_row_of_units(tmp_path):
    inputs = read(tmp_path, "life", "qx\n0.01\n", regions="region\nMillion Acres\nHill\nCoast\n")
    assert inputs.geography.n_areas == 3


def test_regions_that_differ_only_in_punctuation_raise_a_warning(tmp_path):
    regions = "region,state\nHill,East\nCoast,East.\nPlain,West\nIsle,West\n"
    inputs = read(tmp_path, "life", "qx\n0.01\n", regions=regions)
    assert "'East', 'East.' are read as different regions" in warnings_of(inputs)


@pytest.mark.parametrize(("last", "share"), [("Hispanic, of any race", 0.05), ("Urban core", 0.3)])
def test_categories_that_overlap_are_not_silently_added(tmp_path, last, share):
    parts = {"First": 0.62, "Second": 0.38, last: share}
    rows = [
        (region, label, round(people * part))
        for region, people in (("Hill", 50_000), ("Coast", 200_000), ("Plain", 100_000))
        for label, part in parts.items()
    ]
    table = pd.DataFrame(rows, columns=["region", "Race", "population"])
    if "any" in last:
        assert "may count the same people" in refusal(tmp_path, "population", table)
    else:
        assert "1.3 times the people of the regions file" in warnings_of(read(tmp_path, "population", table))
