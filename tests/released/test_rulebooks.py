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


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_a_shipped_rulebook_needs_no_upgrade(name):
    files = json.loads(load_named(name, None).content)
    for auction, terms in files[INDEX_FILE]["auctions"].items():
        section, read = upgraded_auction(auction, Document(terms), lambda n: Document(files[n]))
        assert section.data == terms
        for path in (terms["events"], *terms["timelines"]):
            assert read(path).data == files[path]
