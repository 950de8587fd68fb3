"""A capacity or a target for a region of which only a part is studied."""

import pytest

import abm
from tests.report.studies import own_part
from tests.studies import THREE_AREAS

CAUTION = "keeps only a part of"
TABLES = {
    "regions": THREE_AREAS,
    "registry": "diagnosis_year,age,sex,area,count\n2000,40,m,A,300\n2000,40,m,B,200\n2000,40,m,C,100\n",
    "capacity": "state,service,capacity\nNorth,visits,400\n",
    "targets": "indicator,year,state,value\nliving,2003,North,290\n",
}
TEXTS = {
    "run": 'demand = { services.visits.rate = 1, capacity = "capacity.csv" }',
    "calibrate": """
        mortality.life_table = 0.01
        uncertain."mortality.smr" = { dist = "uniform", low = 0.5, high = 2 }
        calibrate = { targets = "targets.csv", draws = 50, runs = 60 }
    """,
}


@pytest.mark.parametrize("job", TEXTS)
@pytest.mark.parametrize(("areas", "is_partial"), [(["A"], True), (["A", "B"], False)])
def test_the_caution_is_a_warning_and_stands_beside_the_figures(study, tmp_path, job, areas, is_partial):
    given = abm.load_study(study(TEXTS[job], **TABLES), {"regions.only": {"area": areas}})
    results = getattr(abm, job)(given, output=tmp_path / "out")
    assert any(CAUTION in warning for warning in results.warnings) == is_partial
    assert own_part((tmp_path / "out/report.html").read_text()).count(CAUTION) >= 2 or not is_partial
