import zipfile

import pytest

import abm
from abm.inputs.ecdc import read_ecdc
from abm.study.section import Table
from abm.tables.reader import Reader
from tests.jobs.surveillance.helpers import by_year, counts_of, estimate, said

FILES = {"HIV": "diagnoses", "HIVAIDS": "hiv_aids", "HIV_CD4_1": "cd4_500", "HIV_CD4_2": "cd4_350"}
FILES |= {"HIV_CD4_3": "cd4_200", "HIV_CD4_4": "cd4_0"}
GROUP = "<RiskGroup><Name>{}</Name><RiskCategories>{}</RiskCategories></RiskGroup>"
CATEGORY = "<RiskCategory><Name>{}</Name><IsSelected>true</IsSelected></RiskCategory>"
MODEL = """\ufeff<Model><Meta><RiskGroups>{}</RiskGroups></Meta><IncidenceModel>
<MinYear>1980</MinYear><MaxYear>2014</MaxYear><KnotsCount>4</KnotsCount><DistributionFit>Poisson</DistributionFit>
<DiagnosisRates><Interval><StartYear>1984</StartYear><Jump>True</Jump></Interval></DiagnosisRates>
</IncidenceModel></Model>"""


@pytest.fixture
def folder(tmp_path):
    counts = counts_of().set_index("year").rename_axis("year_POS")
    for file, name in FILES.items():
        table = counts[[name]].assign(men=0.75 * counts[name], women=0.25 * counts[name]).drop(columns=name)
        table.to_csv(tmp_path / f"{file}.csv", lineterminator="\r\n")
    return tmp_path


def test_each_population_is_a_group_and_they_add_up(folder):
    found = estimate("backcalc", folder)
    assert set(found.table["group"]) == {"all", "group=men", "group=women"}
    assert by_year(found, "undiagnosed", group="group=men")[2010] == pytest.approx(
        0.75 * by_year(found, "undiagnosed")[2010], rel=0.02
    )


def test_a_zip_with_a_model_file_whose_settings_a_study_can_override(folder):
    groups = GROUP.format("Both", CATEGORY.format("men") + CATEGORY.format("women")) + GROUP.format(
        "F", CATEGORY.format("women")
    )
    with zipfile.ZipFile(path := folder / "input.zip", "w") as archive:
        archive.writestr("Data/Model.xml", MODEL.format(groups))
        for file in FILES:
            archive.write(folder / f"{file}.csv", f"Data/{file}.csv")
    found = estimate("backcalc", path, backcalc__knots=5)
    assert set(found.table["group"]) == {"all", "group=F"}
    assert said(found.notes, "as given", "until: 2014", "1984 a jump.", "knots: 5", "poisson")


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("HIV.csv", None, "has no HIV.csv"),
        ("HIV_CD4_2.csv", None, "has no HIV_CD4_2.CSV"),
        ("HIVAIDS.csv", "year,men,women\n2000,many,1\n", "HIVAIDS.csv, row 2, column 'men'"),
        ("HIVAIDS.csv", "year,men,women\n2000,9000,1\n", "in 2000, 'men' has more"),
        ("HIVAIDS.csv", "year,men\n2000,1\n", "no column 'women'"),
        ("Model.xml", "<Model>", "not valid XML"),
        ("Model.xml", MODEL.format("").replace(">4<", ">four<"), "<KnotsCount>: 'four'"),
        ("Model.xml", MODEL.format(GROUP.format("A", CATEGORY.format("pop_9"))), "takes pop_9"),
    ],
)
def test_faults_name_their_place(folder, file, text, words):
    if text:
        (folder / file).write_text(text, encoding="utf-8")
    else:
        (folder / file).unlink()
    with pytest.raises(abm.InputError, match=words):
        estimate("backcalc", folder)


def test_blank_counts_are_never_silently_zero(tmp_path):
    counts = counts_of().assign(deaths=10.0).set_index("year").astype(float)
    counts.loc[2014:, "deaths"] = counts.loc[2000, "hiv_aids"] = None
    counts.to_csv(tmp_path / "counts.csv")
    found = estimate("backcalc", tmp_path / "counts.csv")
    assert by_year(found, "living_with_hiv").index[-1] == 2013
    assert said(found.warnings, "column 'hiv_aids': a blank is read as 0")


def test_one_table_with_the_bands_as_people_head_them(tmp_path):
    counts_of().to_csv(tmp_path / "plain.csv", index=False)
    headings = [
        "Year",
        "HIV diagnoses",
        "CD4 ≥500",
        "CD4 350-499",
        "CD4 200-349",
        "CD4 <200",
        "AIDS at diagnosis",
    ]
    counts_of().set_axis(headings, axis=1).iloc[:, ::-1].to_csv(tmp_path / "typed.csv", index=False)
    assert estimate("backcalc", tmp_path / "typed.csv").table.equals(
        estimate("backcalc", tmp_path / "plain.csv").table
    )


@pytest.mark.parametrize("tag", ["StartIncZero", "StartIncZer"])
def test_a_model_file_may_spell_its_start_as_the_platform_does(folder, tag):
    model = MODEL.format("").replace("<MinYear>", f"<{tag}>false</{tag}><MinYear>")
    (folder / "Model.xml").write_text(model, encoding="utf-8")
    assert read_ecdc(Table(path=folder), "surveillance.counts", Reader())[1].start_at_zero is False
