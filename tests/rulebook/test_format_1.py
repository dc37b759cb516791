"""Rulebooks and templates of format 1, as users have copied and extended them."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.resources import MESSAGE_TEMPLATES, TIMELINES
from coupling_fsm.rulebook.loading import load_rulebook, restore_rulebook
from coupling_fsm.rulebook.loading.layers import INDEX_FILE, Layers, shipped_rulebooks
from coupling_fsm.testing import Rulebook
from tests.support.rulebooks import write

DUMP = Path(__file__).parents[1] / "store/formats/0002.sql"


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    """`bsp-2021` in that format, which a database of the time holds whole."""
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(DUMP.read_text("utf-8"))
        ((content,),) = db.execute("SELECT content FROM rulebooks")
    files = {name: json.dumps(data) for name, data in json.loads(content).items()}
    return write(tmp_path_factory.mktemp("format_1"), files)


@pytest.mark.parametrize("extends", [False, True])
def test_a_copy_runs_the_days_that_it_ran(format_1, tmp_path, cli, extends):
    ours = write(tmp_path, {INDEX_FILE: f"extends: {format_1}"}) if extends else format_1
    names = ["a-quiet-day", "a-bad-day", "book-not-delivered", "borders-lost", "id2-books-missing"]
    days = [TIMELINES / f"bsp-2021/examples/{name}.yaml" for name in names]
    assert cli("check", "--rulebook", ours).status == 0
    assert cli("simulate", "--rulebook", ours, *days).status == 0


def test_an_amendment_with_its_own_list_of_messages_inherits_the_new_ones(format_1, tmp_path):
    messages = json.loads((format_1 / INDEX_FILE).read_text("utf-8"))["messages"]
    index = json.dumps({"extends": "bsp-2021", "messages": messages})
    files = {INDEX_FILE: index, "day-ahead/fallback.yaml": OLD_EXIT}
    session = Rulebook(write(tmp_path, files)).start("da", "2026-01-15").advance_to("11:00")
    session.post("deadline.postponed", deadline="results", to="14:00")
    assert session.messages[-1].id == "NOTICE_EXTENSION"


def test_its_templates_have_a_detail_by_name_and_may_lack_later_names(tmp_path, cli):
    files = {
        INDEX_FILE: "extends: bsp-2021",
        "message_templates/facts.jinja": "{% if bilateral is not none %}Link: {{ bilateral }}{% endif %}",
        "message_templates/en/labels.jinja": '{% set gate = "Our gate" %}',
    }
    ours = write(tmp_path, files)
    assert cli("check", "--rulebook", ours).status == 0
    shown = [cli("preview", each, "--rulebook", ours).out for each in ("ExC_04b", "UMM_02")]
    assert ("Link: True" in shown[0], "Link" in shown[1]) == (True, False)


def test_a_language_of_its_own_gets_a_new_message_in_english(tmp_path, cli):
    ours = write(tmp_path, {INDEX_FILE: "extends: bsp-2021\nlanguages: [hr]"})
    shutil.copytree(MESSAGE_TEMPLATES / "sl", ours / "message_templates/hr")
    (ours / "message_templates/hr/NOTICE_EXTENSION.jinja").unlink()
    checked = cli("check", "--rulebook", ours)
    assert (checked.status, "go in English: NOTICE_EXTENSION" in checked.out) == (0, True)
    assert "A deadline has been moved" in cli("preview", "NOTICE_EXTENSION", "--rulebook", ours).out
    assert "Dan dobave" in cli("preview", "ExC_04b", "--rulebook", ours).out


def test_its_own_ccps_and_its_own_events_file_stand(format_1, tmp_path):
    index = "extends: bsp-2021\nauctions: {da: {ccps: [ECC]}}"
    events = (format_1 / "day-ahead/events.yaml").read_text("utf-8")
    ours = write(tmp_path, {INDEX_FILE: index, "day-ahead/events.yaml": events})
    session = Rulebook(ours).start("da", "2026-01-15").advance_to("11:00")
    session.post("ccp.failed", ccp="ECC")
    session.post("decoupling.declared", scope="elsewhere", borders=["SI-AT"])
    assert [m.id for m in session.advance_to("11:15").messages] == ["ExC_05a", "UMM_02", "UMM_02a"]


OLD_EXIT = """amends: true
steps:
  - name: another_exchange_leaves
    if: [declared: elsewhere, not: book_missing]
    do: [decouple: declared, clear_risk_and_declaration]
"""


@pytest.mark.parametrize("is_whole", [True, False])
def test_its_own_step_for_an_exit_carries_out_each_and_spares_our_declaration(
    format_1, tmp_path, is_whole
):
    whole = (format_1 / "day-ahead/fallback.yaml").read_text("utf-8")
    files = {
        INDEX_FILE: "extends: bsp-2021",
        "day-ahead/fallback.yaml": whole if is_whole else OLD_EXIT,
    }
    session = Rulebook(write(tmp_path, files)).start("da", "2026-01-15").advance_to("10:20")
    for border in ("SI-AT", "SI-HR", "SI-IT"):
        session.post("atc.published", border=border)
    session.advance_to("12:05").post("order_book.sent")
    session.post("decoupling.declared", scope="full")
    for time, border in (("13:05", "SI-AT"), ("13:10", "SI-HR")):
        session.advance_to(time).post("decoupling.declared", scope="elsewhere", borders=[border])
    assert "Still coupled: SI-IT\n" in session.advance_to("13:20").messages[-1].text()
    assert session.offers == ["NOTICE_FULL_DECLARED"]


def test_its_own_auction_can_use_the_shipped_files(format_1, tmp_path, cli):
    own = json.loads((format_1 / INDEX_FILE).read_text("utf-8"))["auctions"]["da"]
    index = json.dumps({"extends": "bsp-2021", "auctions": {"second": own}})
    assert cli("check", "--rulebook", write(tmp_path, {INDEX_FILE: index})).status == 0


def test_it_can_rename_a_time_that_an_inherited_offer_names(format_1, tmp_path, cli):
    times = "{atc_deadline: null, capacity_closes: 11:30}"
    files = {INDEX_FILE: f"extends: bsp-2021\nauctions: {{da: {{times: {times}}}}}"}
    for name in ("day-ahead/backup.yaml", "day-ahead/fallback.yaml", "day-ahead/bilateral.yaml"):
        text = (format_1 / name).read_text("utf-8")
        files[name] = text.replace("atc_deadline", "capacity_closes")
    assert cli("check", "--rulebook", write(tmp_path, files)).status == 0


def test_it_can_give_a_step_that_now_repeats_one_instant(tmp_path, cli):
    step = "{name: another_exchange_leaves, from: null, until: null, at: order_book_deadline}"
    files = {
        INDEX_FILE: "extends: bsp-2021",
        "day-ahead/fallback.yaml": f"amends: true\nsteps: [{step}]",
    }
    assert cli("check", "--rulebook", write(tmp_path, files)).status == 0


OWN_CCP_EVENT = """amends: true
events:
  - event: ccp.failed
    do: {alert: {cause: ccp, text: The link is at risk, advice: Ring them}}
"""


@pytest.mark.parametrize("stated", ["format: 2", ""])
def test_todays_format_is_given_nothing(tmp_path, stated):
    files = {INDEX_FILE: f"{stated}\nextends: bsp-2021", "intraday/events.yaml": OWN_CCP_EVENT}
    ours = load_rulebook(write(tmp_path, files))
    for each in (ours, restore_rulebook(ours.content)):
        auction = each.auctions["id1"]
        assert (auction.fields_of("ccp.failed"), "link" in auction.terms.facts) == ({}, False)


def test_one_that_states_todays_format_may_use_no_old_word(tmp_path):
    files = {INDEX_FILE: "format: 2\nextends: bsp-2021", "day-ahead/fallback.yaml": OLD_EXIT}
    with pytest.raises(InputError, match="clear_risk_and_declaration"):
        load_rulebook(write(tmp_path, files))


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_a_shipped_rulebook_states_todays_format(name):
    assert Layers(TIMELINES / name).states_its_format
