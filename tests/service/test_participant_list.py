from functools import partial

import pytest
import sqlalchemy as sa

from coupling_fsm.errors import InputError
from coupling_fsm.members.directory import Directory
from coupling_fsm.members.participants import Participant, read_participants
from coupling_fsm.store.mail import participants, sent_mail
from tests.support.setup import ANA, BOB, eventually
from tests.support.words import open_alerts

CENE = "cene@example.org"
BROKEN = f"email\n{ANA}\nbob at example.org\n"

pytestmark = pytest.mark.usefixtures("quick_looks")


def save(setup, text):
    setup.participants = text
    setup.write()


def test_an_edit_takes_effect_and_a_broken_one_keeps_the_last_good_list(served, setup, smtp):
    served.start()
    save(setup, f"email\n{ANA}\n{CENE}\n")
    eventually(lambda: CENE in {each.email for each in served.read(participants.load).listed})
    save(setup, BROKEN)
    assert "cannot be used" in eventually(smtp.alerts)[0]
    assert "participants.csv:3" in served.read(open_alerts)[0].text
    served.at("11:15").drain()
    assert (smtp.ids(ANA), smtp.ids(BOB), smtp.ids(CENE)) == (["UMM_02"], [], ["UMM_02"])

    save(setup, f"email\n{BOB}\n")
    eventually(lambda: "participants_broken" not in {a.key for a in served.read(open_alerts)})
    served.drain()
    served.at("11:30").drain()
    assert (smtp.ids(ANA), smtp.ids(BOB)) == (["UMM_02"], ["UMM_02", "UMM_03"])
    assert any("1 added, 2 removed, 1 in all" in line["event"] for line in served.log)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_broken_list_stops_neither_a_restart_nor_the_desk(served, setup, smtp, cli):
    served.start()
    served.stop()
    save(setup, BROKEN)
    served.start("09:00:05")
    assert "to 1 recipient" in cli("notice", "Hello", *setup.session_options(), "--dry-run").out
    assert cli("notice", "Hello", *setup.session_options()).status == 0
    served.drain()
    assert (smtp.ids(BOB), len(smtp.alerts())) == (["NOTICE_DESK"], 1)
    assert cli("check", "-c", setup.write()).status == 2


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_first_start_needs_a_good_list(frozen, setup):
    setup.participants = BROKEN
    with pytest.raises(InputError, match=r"participants\.csv:3"):
        frozen.start()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_renamed_column_drops_nobody_in_silence(frozen, setup):
    setup.participants = f"email,email 2\n{ANA},{BOB}\n"
    frozen.start()
    setup.participants = f"email,deputy\n{ANA},{BOB}\n"
    frozen.start("07:00:05")
    assert f"{BOB} is in no email column" in frozen.open_alerts[0].text


def listing(count, auctions=""):
    return "\n".join(["email,auctions", *(f"t{n:03}@example.org,{auctions}" for n in range(count))])


def told(smtp, message):
    return sum(len(mail.recipients) for mail in smtp.received if mail.id == message)


def test_a_list_that_shrinks_is_used_only_once_it_is_confirmed(served, setup, smtp, cli):
    setup.participants = listing(500)
    served.start()
    save(setup, listing(2))
    assert "drops 498 of the 500" in eventually(smtp.alerts)[0]
    served.start("09:00:05")
    cli("notice", "Hello", *setup.session_options())
    served.at("11:15").drain()
    assert told(smtp, "NOTICE_DESK") == told(smtp, "UMM_02") == 500

    assert cli("confirm-list", "-c", setup.write(), "--operator", "eva").status == 0
    eventually(lambda: len(served.runtime.previewer.participants.current.listed) == 2)
    served.at("11:30").drain()
    assert told(smtp, "UMM_03") == 2
    assert "participants_shrunk" not in {each.key for each in served.read(open_alerts)}
    assert cli("confirm-list", "-c", setup.write()).status == 1
    assert any("eva confirmed a participant list" in line["event"] for line in served.log)


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(
    ("edited", "is_used"),
    [
        (listing(16), True),
        (listing(15), False),
        (listing(20, "id1"), False),
        (listing(20).replace("t0", "u0"), False),
    ],
    ids=["a fifth", "more", "all leave one auction", "another list"],
)
def test_which_edits_need_a_confirmation(frozen, setup, edited, is_used):
    setup.participants = listing(20)
    frozen.start()
    setup.participants = edited
    frozen.start("07:00:05")
    assert [each.key for each in frozen.open_alerts] == ["participants_shrunk"] * (not is_used)
    setup.participants = listing(20)
    assert frozen.start("07:00:10").open_alerts == []


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_membership_ends_by_its_status_or_after_its_last_day(frozen, setup, cli):
    setup.participants = (
        f"email,Status,Valid until,Notes\n{ANA},Active,12.10.2021,\n{BOB},TERMINATED,,\n"
        f"{CENE},active,11.10.2021,\n"
    )
    notes = cli("check", "-c", setup.write()).out
    assert all(f"The column '{each}' is ignored" in notes for each in ("Status", "Valid until"))

    own = {"status": "status", "inactive": ["terminated"], "last_day": "Valid until"}
    frozen.start(participant_columns=own).at("11:16")
    assert [len(frozen.mail_to(each)) for each in (ANA, BOB, CENE)] == [1, 0, 0]
    notes = cli("check", "-c", setup.write()).out
    assert "'Status' is ignored" not in notes and "The column 'Notes' is ignored" in notes
    assert "The status 'TERMINATED' gets no mail: 1 row" in notes


def test_a_message_to_50_000_is_queued_in_a_few_statements(frozen, setup):
    """One statement for each would stall the writer on PostgreSQL. `make bench` has the time."""
    frozen.start(desk=[])
    rows = (Participant(f"t{n}@example.org", "en", frozenset(["da"])) for n in range(50_000))
    frozen.participants.current, executions = Directory(tuple(rows)), []

    def count(_, __, ___, parameters, ____, is_many):
        executions.append(len(parameters) if is_many else 1)

    frozen.at("11:14:59")
    sa.event.listen(frozen.database._engine, "before_cursor_execute", count)
    frozen.at("11:15:01")
    assert len(frozen.mail_to("t49999@example.org")) == 1
    assert sum(executions) < 200


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_desk_hears_before_and_after_many_last_days_pass_together(frozen, setup, cli):
    rows = [f"t{n}@example.org,{'2021-10-12' if n else ''}" for n in range(10)]
    setup.participants = "\n".join(["email,until", *rows])
    frozen.start(participant_columns={"last_day": "until"}).at("07:01")
    (before,) = frozen.open_alerts
    assert before.text.startswith("9 of 10 addresses have a last day near today")
    assert "Last day: 2021-10-12" in cli("members", "t1@", "-c", setup.write()).out
    cli("acknowledge", before.id, "-c", setup.write())
    (after,) = [a for a in frozen.at("2021-10-13T00:01+02:00").open_alerts if a.key == before.key]
    assert "9 of them get no mail" in after.text and not after.is_acknowledged


def test_whoever_a_stalled_copy_left_out_gets_what_is_still_true(frozen, setup):
    addresses = [f"trader{number:02}@example.org" for number in range(100)]
    setup.participants = "\n".join(["email", *addresses])
    frozen.start()
    for count, time in ((85, "11:31"), (100, "11:32"), (85, "11:33"), (100, "11:34")):
        save(setup, "\n".join(["email", *addresses[:count]]))
        found = read_participants(setup.folder / "participants.csv", frozen.stored.rulebook)
        frozen.writer.write(partial(frozen.participants.adopt, found=found))
        frozen.at(time)
    assert [each.id for each in frozen.mail_to(addresses[0])] == ["UMM_02", "UMM_03"]
    rows = frozen.read(sent_mail.to_addresses, addresses[-1:])
    assert [(each.label, each.status) for each in rows] == [("UMM_03", "pending")]
