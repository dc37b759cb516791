"""The rulebooks and templates of the last release, as its users have copied and extended them."""

import json
import shutil

import pytest

from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.layers import INDEX_FILE, shipped_rulebooks
from coupling_fsm.rulebook.loader import load_named
from coupling_fsm.rulebook.upgrade import upgraded_auction
from coupling_fsm.testing import Rulebook
from tests.support import release
from tests.support.rulebooks import edit, write

BORDERS = ("SI-AT", "SI-HR", "SI-HU", "SI-IT")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    release.extract(folder := tmp_path_factory.mktemp("released"), "timelines", "message_templates")
    return folder


def examples(released, name):
    return sorted((released / "timelines" / name / "examples").iterdir())


def test_a_copy_gives_the_traces_that_it_gave_with_no_correction(released, cli):
    copy = released / "timelines/bsp-2021"
    assert cli("check", "--rulebook", copy).status == 0
    assert cli("simulate", "--rulebook", copy, *examples(released, "bsp-2021")).status == 0


def test_an_amendment_of_that_copy_does_too(released, tmp_path, cli):
    ours = shutil.copytree(released / "timelines/sdac-2025", tmp_path / "ours")
    edit(ours / INDEX_FILE, "extends: bsp-2021", f"extends: {released / 'timelines/bsp-2021'}")
    assert cli("simulate", "--rulebook", ours, *examples(released, "sdac-2025")).status == 0


def test_an_amendment_of_a_shipped_rulebook_inherits_the_corrections(released, cli):
    ours = released / "timelines/sdac-2025"  # It has its own list of messages, and old words.
    days = examples(released, "sdac-2025")
    assert cli("check", "--rulebook", ours).status == 0
    assert cli("simulate", "--rulebook", ours, *days).status == 0

    session = Rulebook(ours).start("da", "2026-01-15").advance_to("10:20")
    for border in BORDERS:
        session.post("atc.published", border=border)
    session.advance_to("12:05").post("order_book.sent")
    session.post("decoupling.declared", scope="full")
    for time, border in (("13:05", "SI-AT"), ("13:30", "SI-IT")):
        session.advance_to(time).post("decoupling.declared", scope="elsewhere", borders=[border])
    session.advance_to("13:40").post("deadline.postponed", deadline="results", to="14:30")
    assert session.offers == ["NOTICE_FULL_DECLARED"]
    assert [str(each) for each in session.windows][1:] == ["coupled 13:10-13:25"]
    assert session.messages[-1].id == "NOTICE_EXTENSION"
    assert "Still coupled: SI-HR, SI-HU\n" in session.messages[-1].text()


@pytest.mark.parametrize(
    "files", ["*/labels.jinja", "*/phrases.jinja", "facts.jinja", "**/*.jinja"]
)
def test_copies_of_its_templates_still_word_every_message(released, tmp_path, cli, files):
    ours, shipped = (
        write(tmp_path, {INDEX_FILE: "extends: bsp-2021"}),
        released / "message_templates",
    )
    for path in shipped.glob(files):
        write(ours / "message_templates", {path.relative_to(shipped): path.read_text("utf-8")})
    assert cli("check", "--rulebook", ours).status == 0
    assert (
        "Bilateral coupling with Italy: in force"
        in cli("preview", "ExC_04b", "--rulebook", ours).out
    )


def test_a_language_of_its_own_gets_a_new_message_in_english(released, tmp_path, cli):
    ours = write(tmp_path, {INDEX_FILE: "extends: bsp-2021\nlanguages: [hr]"})
    shutil.copytree(released / "message_templates/sl", ours / "message_templates/hr")
    checked = cli("check", "--rulebook", ours)
    assert (checked.status, "go in English: NOTICE_EXTENSION" in checked.out) == (0, True)
    assert "A deadline has been moved" in cli("preview", "NOTICE_EXTENSION", "--rulebook", ours).out
    assert "Dan dobave" in cli("preview", "ExC_04b", "--rulebook", ours).out


def test_its_own_ccps_and_its_own_events_file_stand(released, tmp_path):
    index = "extends: bsp-2021\nauctions: {da: {ccps: [ECC]}}"
    events = (released / "timelines/bsp-2021/day-ahead/events.yaml").read_text("utf-8")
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
    released, tmp_path, is_whole
):
    whole = (released / "timelines/bsp-2021/day-ahead/fallback.yaml").read_text("utf-8")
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


def test_its_own_auction_can_use_the_shipped_files(released, tmp_path, cli):
    index = (released / "timelines/bsp-2021" / INDEX_FILE).read_text("utf-8")
    own = index[index.index("auctions:") : index.index("  id1:")].replace("  da:", "  second:")
    assert (
        cli(
            "check", "--rulebook", write(tmp_path, {INDEX_FILE: f"extends: bsp-2021\n{own}"})
        ).status
        == 0
    )


def test_it_can_rename_a_time_that_an_inherited_offer_names(released, tmp_path, cli):
    times = "{atc_deadline: null, capacity_closes: 11:30}"
    files = {INDEX_FILE: f"extends: bsp-2021\nauctions: {{da: {{times: {times}}}}}"}
    for name in ("day-ahead/backup.yaml", "day-ahead/fallback.yaml", "day-ahead/bilateral.yaml"):
        text = (released / "timelines/bsp-2021" / name).read_text("utf-8")
        files[name] = text.replace("atc_deadline", "capacity_closes")
    assert cli("check", "--rulebook", write(tmp_path, files)).status == 0


def test_it_can_give_a_step_that_now_repeats_one_instant(tmp_path, cli):
    step = "{name: another_exchange_leaves, from: null, until: null, at: order_book_deadline}"
    files = {
        INDEX_FILE: "extends: bsp-2021",
        "day-ahead/fallback.yaml": f"amends: true\nsteps: [{step}]",
    }
    assert cli("check", "--rulebook", write(tmp_path, files)).status == 0


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_a_shipped_rulebook_needs_no_upgrade(name):
    files = json.loads(load_named(name, None).content)
    for auction, terms in files[INDEX_FILE]["auctions"].items():
        section, read = upgraded_auction(auction, Document(terms), lambda n: Document(files[n]))
        assert section.data == terms
        for path in (terms["events"], *terms["timelines"]):
            assert read(path).data == files[path]
