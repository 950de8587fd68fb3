"""Each official file, unedited, with a value checked against its source."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs.loader import load_inputs
from calibration.australia import errors
from tests.studies import assert_fault, by_year, faults_of

pytestmark = pytest.mark.usefixtures("official_data")
AUSTRALIA, USA = "$PLHIV_DATA/australia/", "$PLHIV_DATA/usa/"


def australian(settings):
    return load_inputs(abm.load_study("australia", settings))


def area(inputs, code):
    return inputs.geography.areas.regions.index(code)


def qx(inputs, year, code, sex):
    rate = inputs.rates["mortality.life_table"]
    region = 0 if rate.grid.region_of_area is None else rate.grid.region_of_area[area(inputs, code)]
    return rate.grid.spread(rate.values)[
        year - inputs.coverage.years[0], region, 0, ["male", "female"].index(sex)
    ]


def life_expectancy(chances):
    return np.cumprod(1 - chances).sum() + 0.5


@pytest.mark.parametrize("name", ["3302055001DO001_20212023.xlsx", "life_tables_state_age_sex.csv"])
def test_abs_life_tables(name):
    inputs = australian({"mortality.life_table": f"{AUSTRALIA}mortality/{name}"})
    assert qx(inputs, 2022, "117", "male")[[0, 100]].tolist() == [0.00311, 0.35972]
    assert qx(inputs, 2022, "117", "female")[99] == 0.30724
    assert life_expectancy(qx(inputs, 2022, "701", "male")) < 78


def test_abs_life_tables_give_the_national_one_to_a_study_without_states(study):
    registry = "diagnosis_year,birth_year,sex\n2000,2000,m\n2000,1900,f\n"
    path = study(
        f'mortality.life_table = "{AUSTRALIA}mortality/3302055001DO001_20212023.xlsx"', registry=registry
    )
    inputs = load_inputs(abm.load_study(path))
    assert life_expectancy(qx(inputs, 2000, "all", "male")) == pytest.approx(81.07, abs=0.05)


def test_human_mortality_database():
    inputs = australian({"mortality.life_table": f"{AUSTRALIA}mortality/AUS.Mx_1x1.txt"})
    assert qx(inputs, 2021, "117", "female")[109] == pytest.approx(1 - np.exp(-1.025930))
    assert qx(inputs, 2021, "117", "male")[110] == pytest.approx(1 - np.exp(-4.32))  # missing, so as at 109
    assert life_expectancy(qx(inputs, 2019, "117", "male")) == pytest.approx(81.2, abs=0.1)
    inputs = australian({"mortality.life_table": f"{USA}mortality/USA.Mx_1x1.txt"})
    assert life_expectancy(qx(inputs, 2019, "117", "female")) == pytest.approx(81.5, abs=0.1)


def test_deaths_and_exposure_are_smoothed():
    inputs = australian(
        {"mortality.life_table": f"{AUSTRALIA}mortality/derived_ahmd_state_mx_1971_2020.csv.gz"}
    )
    assert life_expectancy(qx(inputs, 2019, "117", "male")) == pytest.approx(81.3, abs=0.3)
    assert (
        errors.life_expectancy(inputs).query("year == 2019")["error"].abs().max() < 0.8
    )  # the ABS's own tables
    canberra = qx(inputs, 2010, "801", "female")  # a fifth of whose cells have no deaths
    assert canberra.min() > 0
    assert (np.diff(canberra[30:95]) > 0).all()


@pytest.mark.parametrize("name", ["CG_POSTCODE_2018_SA4_2016.xlsx", "CG_POA_2016_SA4_2016.xls"])
def test_abs_postcodes(official_data, tmp_path, name):
    source = pd.read_excel(
        official_data / "australia/geography" / name, "Table 3", header=5, dtype=str, engine="calamine"
    )
    ratios = source[source.iloc[:, 0] == "2620"].set_index("SA4_CODE_2016")["RATIO"].astype(float)
    assert len(ratios) > 1
    (tmp_path / "r.csv").write_text(
        "diagnosis_year,age,sex,postcode,count\n2000,30,m,2620,20000\n2000,30,m,800,7\n"
    )
    settings = {"regions.postcodes": f"{AUSTRALIA}geography/{name}", "diagnoses.file": tmp_path / "r.csv"}
    results = abm.run(
        abm.load_study("australia", settings | {"run.years": [2000, 2000], "aids": False}), replicates=50
    )
    assert by_year(results, "diagnoses", region="701")[2000] == 7
    for code, ratio in ratios.items():
        assert by_year(results, "diagnoses", region=code)[2000] == pytest.approx(20000 * ratio, abs=25)


def test_abs_postcodes_of_2006(study):
    text = f"""
        regions.file = "{AUSTRALIA}census-2006/regions.csv"
        regions.postcodes = "{AUSTRALIA}census-2006/CP2006SLA_2006POA.xls"
    """
    inputs = load_inputs(
        abm.load_study(study(text, registry="diagnosis_year,age,sex,postcode\n2000,30,m,2018\n"))
    )
    place = inputs.registry.places[inputs.registry.place[0]]
    assert place.ratios[place.areas == area(inputs, "105051100")] == pytest.approx(0.662107)


@pytest.mark.parametrize(
    ("name", "year", "state", "people"),
    [
        ("3101059.xlsx", 2021, None, 25_685_412),
        ("31010do001_202012.xls", 2020, "TAS", 540_781),
        ("32350ds0001_2019.xls", 2019, None, 25_360_928),
        ("erp_state_age_sex.csv", 2021, None, 25_680_562),
        ("derived_sa4_erp_age_sex_2019.csv", 2019, None, 25_360_928),
        ("derived_sa4_erp_2011_2023.csv", 2021, None, 25_680_562),
    ],
)
def test_abs_populations(name, year, state, people):
    inputs = australian({"regions.population": f"{AUSTRALIA}population/{name}"})
    states = inputs.geography.levels["state"]
    areas = states.region_of_area == states.find(state) if state else slice(None)
    assert inputs.population[year - 1980, areas].sum() == pytest.approx(people, abs=1)


def test_abs_interstate_flows():
    flows = {"path": f"{AUSTRALIA}migration/interstate_flows.csv", "where": {"year": 2010}}
    inputs = australian({"migration.file": flows, "migration.period_years": 1})
    states = inputs.geography.levels["state"]
    to_nsw = inputs.moves.probabilities[area(inputs, "801"), :-1][states.region_of_area == states.find("NSW")]
    assert to_nsw.sum() * inputs.geography.population[area(inputs, "801")] == pytest.approx(9766)


@pytest.fixture
def american(study, official_data):
    names = pd.read_csv(official_data / "usa/migration/derived_state_population_at_risk_2010_2016.csv").query(
        "year == 2015"
    )
    text = f"""
        run = {{ years = [2017, 2017], replicates = 2, age_groups = [13, 17, 25, 35, 45, 55, 65] }}
        diagnoses.future.scale = 0
        prevalent.file = "{USA}hiv/hiv_prevalence-state-age.csv"
        prevalent.margins = ["{USA}hiv/hiv_prevalence-state-sex.csv"]
        diagnoses.file = "{USA}hiv/hiv_diagnoses-state-age.csv"
        diagnoses.margins = ["{USA}hiv/hiv_diagnoses-state-sex.csv"]
    """
    regions = names[["state", "population_at_risk"]].set_axis(["state", "population"], axis=1)
    return study(text, regions=regions)


def test_atlasplus_counts_by_age_and_by_sex(american):
    inputs = load_inputs(abm.load_study(american))
    people = inputs.registry
    state = np.array([place.areas[0] for place in people.places])[people.place]
    alabama = people.prevalent & (state == area(inputs, "Alabama"))
    age = people.age - 1
    assert np.histogram(age[alabama], [13, 25, 35, 45, 55, 65, 120])[0].tolist() == [
        657,
        2398,
        2632,
        3499,
        2452,
        739,
    ]
    assert np.bincount(people.sex[alabama]).tolist() == [8955, 3422]
    assert np.bincount(
        people.sex[(people.entry_year == 2022) & (state == area(inputs, "California"))]
    ).tolist() == [4256, 643]
    young = age[people.prevalent & (age < 25)]
    assert np.mean(young < 17) < 0.06  # an even split would give a third
    assert any("Puerto Rico" in note for note in inputs.findings.notes)
    assert by_year(abm.run(american), region="Alabama")[2017] == 12_377 + 645  # living in 2016, and diagnosed


def test_the_wrong_atlasplus_export_is_refused(american):
    assert_fault(
        faults_of(american, {"prevalent.file": f"{USA}hiv/hiv_deaths-state-age.csv"}), "holds HIV deaths"
    )


def test_us_census_flows_and_populations(american):
    settings = {
        "prevalent": False,
        "run.years": [2008, 2019],
        "regions.population": f"{USA}population/sc-est2019-agesex-civ.csv",
    }
    inputs = load_inputs(
        abm.load_study(
            american,
            settings | {"migration.file": f"{USA}migration/state_to_state_migrations_table_2015.xls"},
        )
    )
    people = inputs.moves.probabilities[:-1] * inputs.moves.at_risk[:, None]
    assert people[area(inputs, "Alabama"), area(inputs, "Alaska")] == pytest.approx(279)
    assert people[:, :-1].sum() - people.trace() == pytest.approx(7_530_129)
    assert people[:, :-1].sum(axis=1) == pytest.approx(
        inputs.geography.population
    )  # the rest left for Puerto Rico
    assert inputs.population[-1].sum() == pytest.approx(327_052_602)
    pooled = load_inputs(
        abm.load_study(
            american, settings | {"migration.file": f"{USA}migration/derived_state_flows_2010_2016.csv"}
        )
    )
    assert np.median(1 - pooled.moves.probabilities.diagonal()[:-1]) == pytest.approx(0.026, abs=0.003)


def test_the_aids_line_list_through_a_column_mapping(study):
    text = f"""
        run.years = [1982, 1991]
        diagnoses.deaths_known_until = 1991
        [diagnoses.file]
        path = "{AUSTRALIA}aids2/Aids2.csv"
        columns = {{ diagnosis_date = "diag", death_date = "death", vital_status = "status" }}
        constants = {{ aids = 1 }}
    """
    results = abm.run(abm.load_study(study(text), {"run.groups": ["T.categ"]}))
    assert (by_year(results, "diagnoses").sum(), by_year(results, "deaths").sum()) == (2843, 1761)
    assert by_year(results, "living_with_aids")[1990] == 981
    assert by_year(results, "diagnoses", group="T.categ=hs").sum() == 2465


def test_one_state_or_district_with_the_national_census(study, official_data):
    regions = pd.read_csv(official_data / "australia/census-2006/regions.csv")
    moves = f'migration = {{ file = "{AUSTRALIA}census-2006/moves_2001_2006.csv", period_years = 5 }}'
    registry = "diagnosis_year,age,sex,sla\n2000,30,m,105051100\n"

    def chance_of_leaving(table, **settings):
        return load_inputs(
            abm.load_study(study(moves, regions=table, registry=registry), settings)
        ).moves.probabilities[0, -1]

    assert chance_of_leaving(regions.query("state == 'NSW'")) == pytest.approx(0.049, abs=0.001)
    assert chance_of_leaving(regions, **{"regions.only.state": "New South Wales"}) == pytest.approx(
        0.049, abs=0.001
    )
    assert 0.15 < chance_of_leaving(regions, **{"regions.only.sr": "NSW Inner Sydney"}) < 0.35
    with pytest.raises(abm.InputError, match=r"set regions\.only"):
        chance_of_leaving(regions.query("sr == 'NSW Inner Sydney'"))
