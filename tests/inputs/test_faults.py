"""Each fault names its file, row, column and value, and says what to do."""

import pytest

import abm
from tests.studies import THREE_AREAS, assert_fault, faults_of

TEXT = """
    mortality = { life_table = "life.csv", smr = "smr.csv" }
    migration.file = "moves.csv"
"""
SOUND = {
    "regions": THREE_AREAS,
    "registry": "diagnosis_date,birth_year,sex,state,area,cd4,death_date\n"
    "2000-02-03,1960,male,North,A,350,\n2001-04-05,1970,female,South,C,500,2003-01-01\n",
    "life": "age_from,age_to,sex,qx\n0,39,male,0.01\n40,,male,0.02\n0,,female,0.03\n",
    "smr": "year,smr,lower,upper\n2000,2,1,4\n2001,3,,\n2002,5,,\n",
    "moves": "origin,destination,people\nA,B,10\nB,C,20\n",
}
FAULTS = [
    ("registry", "2000-02-03", "2000-02-30", ["row 2", "'diagnosis_date'", "'2000-02-30'", "Write it as"]),
    ("registry", "2000-02-03", "", ["row 2", "'diagnosis_date'", "is blank"]),
    ("registry", "2000-02-03", "1999", ["row 2", "'1999'", "before the first year", "[prevalent]"]),
    ("registry", "1970", "2002", ["row 3", "'diagnosis_date'", "before that row's birth"]),
    ("registry", "2003-01-01", "2001-04-04", ["row 3", "'death_date'", "before that row's diagnosis"]),
    ("registry", "female", "femal", ["row 3", "'sex'", "'femal'", "Did you mean 'female'"]),
    ("registry", ",C,", ",Gama,", ["row 3", "'area'", "'Gama'", "Did you mean 'Gamma'"]),
    ("registry", "South", "North", ["row 3", "'area'", "'C'", "does not lie in"]),
    ("registry", "350", "-1", ["row 2", "'cd4'", "'-1'", "from 0 to"]),
    ("registry", "sex", "gendr", ["row 1", "no column 'sex'", "gendr"]),
    ("registry", "cd4", "sex", ["row 1", "two columns headed 'sex'"]),
    ("life", "0.02", "1.2", ["row 3", "'qx'", "'1.2'", "from 0 to 1"]),
    ("life", "0.02", "", ["row 3", "'qx'", "is blank"]),
    ("life", "0.02", "0,02", ["row 3", "'02'", "no heading"]),
    ("life", "40,", "45,", ["row 2", "'age_to'", "'39'", "ages 40 to 44", "Widen a band"]),
    ("life", "40,", "39,", ["row 3", "'age_from'", "overlaps row 2"]),
    ("life", "40,,", "40,41,", ["row 3", "'41'", "gap above"]),
    ("life", "0,,female,0.03\n", "", ["gap", "'sex': female"]),
    ("life", "qx", "ratio", ["row 1", "no column 'qx'"]),
    ("smr", "2001,3,,\n", "", ["gap", "'year': 2001"]),
    ("smr", "2,1,4", "2,4,1", ["row 2", "'lower'", "Swap"]),
    ("smr", "2,1,4", "2,1,", ["row 2", "'lower'", "both ends"]),
    ("moves", "B,C", "B,D", ["row 3", "'destination'", "'D'", "not in the regions file"]),
    ("moves", "B,C", "A,B", ["row 3", "listed twice"]),
    ("moves", "10", "1001", ["row 2", "'origin'", "more people leaving than its population"]),
    ("regions", "B,Beta", "A,Beta", ["row 3", "'area'", "'A'", "more than once"]),
    ("regions", "3000", "many", ["row 3", "'population'", "'many'", "Enter a number"]),
    ("regions", "South", "", ["row 4", "'state'", "is blank"]),
]


def test_the_sound_study_runs(study):
    assert abm.run(study(TEXT, **SOUND)).table["mean"].max() > 0


@pytest.mark.parametrize(
    ("table", "old", "new", "parts"), FAULTS, ids=[f"{f[0]}: {f[3][-1]}" for f in FAULTS]
)
def test_a_fault_is_traced(study, table, old, new, parts):
    faults = faults_of(study(TEXT, **SOUND | {table: SOUND[table].replace(old, new)}))
    assert_fault(faults, f"{table}.csv", *parts)


def test_faults_in_the_study_and_in_every_table_come_in_one_pass(study, tmp_path):
    spoilt = {
        "registry": SOUND["registry"].replace(",A,", ",Z,").replace("female", "femal"),
        "life": SOUND["life"].replace("0.02", "1.2").replace("40,", "45,"),
        "moves": SOUND["moves"].replace(",people", "").replace(",10", "").replace(",20", ""),
    }
    path = study(TEXT + "run.replicats = 5", **SOUND | spoilt)
    (tmp_path / "smr.csv").unlink()
    faults = faults_of(path)
    for part in [
        "'Z'",
        "'femal'",
        "'1.2'",
        "ages 40 to 44",
        "no column 'people'",
        "replicats",
        "does not exist",
    ]:
        assert_fault(faults, part)
    assert len(faults) == 7


@pytest.mark.parametrize("text", [TEXT.replace("life_table", "life_tabel"), TEXT + "run.years = [2000]"])
def test_a_fault_in_the_study_file_hides_none_in_its_tables(study, text):
    faults = faults_of(study(text, **SOUND | {"smr": "smr\n-1\n"}))
    assert_fault(faults, "study.toml")
    assert_fault(faults, "smr.csv", "'-1'")
