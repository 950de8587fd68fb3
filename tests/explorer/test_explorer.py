import http.client
import re
import subprocess

import pytest
from playwright.sync_api import expect

import abm
from abm.explorer.model import ExploredModel
from tests.cli.test_commands import COMMAND
from tests.report.studies import HOSTILE, PLAIN, write


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    text = f'{PLAIN}scenarios.cure = {{ from_year = 2001, multiply."mortality.life_table" = 0 }}'
    arguments = "explore", write(tmp_path_factory.mktemp("study"), text), "--port", "0", "--no-browser"
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.terminate()


def test_step_play_and_reset(visit, address):
    expect.set_options(timeout=90_000)
    page = visit(address, width=1400)
    heading, pictures = page.get_by_text(re.compile(r"End of \d+")), page.locator("img.widget-image")
    expect(heading).to_contain_text("End of 2000: 2,082")
    expect(pictures).to_have_count(3)
    expect(page.locator("header")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="Step").click()
    expect(heading).to_contain_text("End of 2001")
    page.locator(".v-input", has_text="Mortality").get_by_role("slider").press("Home")
    expect(page.get_by_text(re.compile(r"Mortality . 0\.0"))).to_be_visible()
    page.get_by_role("button", name="Reset").click()
    expect(heading).to_contain_text("End of 2000")
    page.get_by_role("button", name="▶").click()
    expect(heading).to_contain_text("End of 2010: 2,082")
    expect(page.get_by_text("Earlier, from the latest: baseline.")).to_be_visible()


def test_a_scenario_on_a_phone_and_a_reset_while_it_plays(visit, address):
    expect.set_options(timeout=90_000)
    page = visit(address, width=390)
    heading = page.get_by_text(re.compile(r"End of \d+"))
    page.get_by_role("button", name="▶").click()
    expect(heading).not_to_contain_text("End of 2000")
    page.locator(".v-select").click()
    page.get_by_role("option", name="cure").click()
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_text("This run: cure.")).to_be_visible()
    page.get_by_role("button", name="▶").click()
    expect(heading).to_contain_text("End of 2010: 2,082")
    controls, picture = (
        part.bounding_box()
        for part in (page.get_by_role("button", name="Reset"), page.locator("img.widget-image").first)
    )
    assert controls["y"] + controls["height"] < picture["y"]
    assert 300 < picture["x"] + picture["width"] <= 390


@pytest.mark.parametrize(
    ("headers", "status"),
    [({}, 200), ({"Host": "example.org:80"}, 403), ({"Origin": "http://example.org"}, 403)],
)
def test_only_its_own_page_is_answered(address, headers, status):
    connection = http.client.HTTPConnection(address.split("/")[2], timeout=90)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status


def test_each_dial_turns_its_own_flow_in_the_future_alone(study):
    text = 'mortality.life_table = 0.05\nmigration.file = "moves.csv"\ndiagnoses.future.scale = 0.5'
    registry = "diagnosis_year,age,sex,area,count\n2000,30,m,A,4000\n"
    path = study(
        text,
        registry=registry,
        regions="area,population\nA,100\nB,100\n",
        moves="origin,destination,people\nA,B,5\n",
    )

    def flows(**dials):
        (model := ExploredModel(abm.load_study(path), **dials)).step()
        rows = model.table.query("region == 'A' and sex == age_group == 'all'")
        return rows.set_index(["indicator", "year"])["value"]

    usual = flows()
    for dial, flow in {"mortality": "deaths", "migration": "departures", "diagnoses": "diagnoses"}.items():
        doubled = flows(**{dial: 2.0})
        assert doubled[flow, 2000] == usual[flow, 2000]
        assert doubled[flow, 2001] == pytest.approx(2 * usual[flow, 2001], rel=0.2)
