"""Groups, last known addresses, and studying one part of a country."""

import pandas as pd
import pytest

import abm
from tests.model.test_accounts import random_study
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of


def test_groups_add_up_and_change_nothing_else(tmp_path):
    path = random_study(tmp_path, 5)
    registry = pd.read_csv(tmp_path / "registry.csv", dtype=str)
    spellings = ["MSM", "msm", "IDU", "", "NA"] * len(registry)
    registry.assign(Exposure=spellings[: len(registry)], born=registry.index % 2).to_csv(
        tmp_path / "registry.csv", index=False
    )
    table = abm.run(abm.load_study(path, {"run.groups": ["exposure", "born"]})).table
    pd.testing.assert_frame_equal(
        table.query("group == 'all'").reset_index(drop=True), abm.run(path).table, check_exact=True
    )
    counts = table.query("indicator in ['living', 'deaths', 'arrivals', 'diagnoses']")
    means = counts.pivot(
        index=["indicator", "year", "level", "region", "sex", "age_group"], columns="group", values="mean"
    )
    assert list(means) == ["all", "born=0", "born=1", "exposure=IDU", "exposure=MSM", "exposure=unknown"]
    for name in ("born", "exposure"):
        assert means.filter(like=name).sum(axis=1).to_numpy() == pytest.approx(
            means["all"].to_numpy(), abs=1e-7
        )


def test_a_group_must_be_a_column_that_singles_nobody_out(study):
    path = study(registry="id,diagnosis_year,age,sex,exposure\n1,2000,30,m,MSM\n")
    assert_fault(faults_of(path, {"run.groups": ["exposur"]}), "Did you mean 'exposure'")
    assert_fault(faults_of(path, {"run.groups": ["id"]}), "could single people out")


ADDRESSES = """
    diagnosis_year,age,sex,area,current_area,last_state,last_address_date,count
    2000,30,m,A,C,,2002-03-01,10
    2000,30,m,A,,North,2002-03-01,20
    2000,30,m,C,,North,2003-03-01,40
    2000,30,m,A,overseas,,2001-03-01,80
    2000,30,m,outside,B,,2001-03-01,160
"""


def test_a_last_known_address_places_a_person_from_its_date(study):
    results = abm.run(study(regions=THREE_AREAS, registry=ADDRESSES))
    assert by_year(results, region="South").tolist() == [40, 40, 50, 10, 10]
    assert by_year(results, region="North").tolist() == [110, 190, 180, 220, 220]
    assert by_year(results, "departures", region="A").tolist() == [0, 0, 10, 0, 0]
    assert [by_year(results, flow)[2001] for flow in ("emigrants", "immigrants")] == [80, 160]


def test_modelled_moves_and_deaths_start_after_the_address(study):
    registry = "diagnosis_year,age,sex,area,last_area,address_date,count\n2000,30,m,A,B,2002-12-31,9000\n"
    text = 'migration.file = "moves.csv"\nmortality.life_table = 0.5'
    results = abm.run(
        study(
            text,
            regions=THREE_AREAS,
            registry=registry,
            moves="origin,destination,people\nA,C,500\nB,C,300\n",
        )
    )
    assert by_year(results, region="A").tolist() == [9000, 9000, 0, 0, 0]
    assert by_year(results, region="B")[2003] == pytest.approx(9000 * 0.5 * 0.9, rel=0.01)


NATION = "area,state,population\nSydney,NSW,1000\nDubbo,NSW,1000\nMelbourne,VIC,2000\n"
NATIONAL_MOVES = "origin,destination,people\nSydney,Dubbo,100\nSydney,Melbourne,200\nMelbourne,Sydney,900\n"


@pytest.mark.parametrize(
    ("text", "regions"), [('regions.only.state = "NSW"', NATION), ("", NATION.partition("Melbourne")[0])]
)
def test_one_state_loses_those_who_move_away_and_gains_those_who_arrive(study, text, regions):
    registry = """
        diagnosis_date,age,sex,state,area,last_area,address_date,arrival_date,count
        2000-12-31,30,m,NSW,Sydney,,,,20000
        2000-12-31,30,m,Victoria,,Dubbo,2002-06-01,,30
        1990-12-31,30,m,NSW,Dubbo,,,2003-06-01,5
    """
    life = "state,qx\nNew South Wales,0\nVictoria,1\n"
    text += '\nmigration.file = "moves.csv"\nmortality.life_table = "life.csv"'
    results = abm.run(study(text, regions=regions, registry=registry, moves=NATIONAL_MOVES, life=life))
    assert set(results.table["region"]) == {"all", "NSW", "Sydney", "Dubbo"}
    assert by_year(results, "emigrants")[2001] == pytest.approx(4000, rel=0.01)
    assert by_year(results, "arrivals", region="Dubbo")[2001] == pytest.approx(2000, rel=0.02)
    assert by_year(results, "immigrants").tolist() == [0, 0, 30, 5, 0]


def test_a_national_registrys_blanks_fall_inside_a_district_only_in_their_share(study):
    registry = """
        diagnosis_year,age,sex,state,area,count
        2000,30,m,NSW,Sydney,300
        2000,30,m,NSW,Dubbo,100
        2000,30,m,NSW,,400
        2000,30,m,VIC,,900
    """
    results = abm.run(study('regions.only.area = "Dubbo"', regions=NATION, registry=registry), replicates=400)
    assert by_year(results, "diagnoses")[2000] == by_year(results)[2004] == pytest.approx(200, rel=0.015)
    assert "2 rows left out, as living outside" in " ".join(results.notes)
    assert_fault(
        faults_of(study(regions=NATION.partition("Melbourne")[0], registry=registry)), "'VIC'", "regions.only"
    )


def test_a_misspelt_region_in_a_national_table_is_still_a_fault(study):
    moves = NATIONAL_MOVES.replace("Dubbo", "Dubo")
    registry = "diagnosis_year,age,sex,area\n2000,30,m,Sydney\n"
    path = study(
        'migration.file = "moves.csv"',
        regions=NATION.partition("Melbourne")[0],
        registry=registry,
        moves=moves,
    )
    assert_fault(faults_of(path), "'Dubo'", "Did you mean 'Dubbo'")


def test_an_unknown_postcode_is_imputed_with_a_warning_that_does_not_show_it(study):
    registry = "diagnosis_year,age,sex,postcode\n" + "2000,30,m,800\n" * 3 + "2000,30,m,9726\n"
    path = study(
        'regions.postcodes = "p.csv"', regions=THREE_AREAS, registry=registry, p="postcode,area\n0800,B\n"
    )
    results = abm.run(path)
    assert by_year(results, region="B")[2000] == 4
    assert "row 5, column 'postcode': 1 postcode not in regions.postcodes, so imputed" in results.warnings[0]
    assert "9726" not in results.warnings[0].partition("registry.csv")[2]
