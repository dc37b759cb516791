import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.rulebook.loading import load_rulebook, restore_rulebook
from coupling_fsm.testing import Rulebook
from tests.support.days import ATC, BOOK, Day, scenario_of
from tests.support.rulebooks import write

LATER = "extends: bsp-2021\nauctions:\n  da: {times: {results_deadline: 14:00}}\n"
BASE = {"rulebook.yaml": "extends: bsp-2021\n"}


def messages(rulebook):
    return Day(scenario_of(rulebook, [*ATC, BOOK])).messages[:3]


def test_a_new_deadline_is_three_lines_and_is_stored_resolved(tmp_path):
    later = load_rulebook(write(tmp_path, {"later.yaml": LATER}) / "later.yaml")
    assert later.name == "later"
    assert messages(later) == messages(restore_rulebook(later.content))
    assert messages(later) == ["13:00 UMM_01", "13:20 ExC_03b", "14:00 ExC_04b"]


def test_a_file_amends_or_replaces_and_a_third_rulebook_builds_on_it(tmp_path):
    amended = "amends: true\nsteps:\n- {name: report_late_results, remove: true}\n- {name: warn_of_full, at: 13:30}"
    write(tmp_path / "second", BASE | {"day-ahead/backup.yaml": amended})
    third = LATER.replace("bsp-2021", "../second") + "renames: {ExC_04b: FULL}"
    write(tmp_path / "third", {"rulebook.yaml": third})
    assert messages(load_rulebook(tmp_path / "third"))[:2] == ["13:30 ExC_03b", "14:00 FULL"]
    write(tmp_path / "third", {"day-ahead/backup.yaml": "{timeline: backup, follows: normal}"})
    assert messages(load_rulebook(tmp_path / "third"))[0] == "14:00 FULL"


def test_a_message_that_is_renamed_twice_keeps_its_template_and_its_approval(tmp_path):
    write(
        tmp_path,
        {"rulebook.yaml": "extends: sdac-2025\nrenames: {SDAC_UMM_02: RISK, SDAC_UMM_03: LOST}"},
    )
    session = Rulebook(tmp_path).start("da", "2026-01-15", approval=["UMM_03"]).advance_to("11:40")
    (message,) = session.messages
    assert message.subject().startswith("[RISK] Risk of partial decoupling")


@pytest.mark.parametrize(
    ("files", "place", "cause"),
    [
        ({"rulebook.yaml": LATER.replace("14:00", "14:60")}, "rulebook.yaml:3", "impossible time"),
        (
            {"rulebook.yaml": LATER.replace("times", "tims")},
            "rulebook.yaml:3",
            "Did you mean times",
        ),
        (
            {"rulebook.yaml": LATER.replace("results_deadline", "result_deadline")},
            "rulebook.yaml:3",
            "Did you mean results_deadline",
        ),
        (
            {"rulebook.yaml": LATER.replace("14:00", "13:10")},
            r"bsp-2021.*backup.yaml:\d+",
            "13:10 is not after 13:20",
        ),
        (
            {"rulebook.yaml": LATER.replace("14:00", "{per: nobody}")},
            "rulebook.yaml:3",
            "unknown source",
        ),
        ({"rulebook.yaml": "\nextends: bsp-2020"}, "rulebook.yaml:2", "there is no rulebook"),
        (BASE | {"day-ahead/backup.yaml": "\namends: yes"}, "backup.yaml:2", "true or false"),
        (
            {"rulebook.yaml": "extends: bsp-2021\nrenames: {UMM_01: UMM_02}"},
            "rulebook.yaml:2",
            "another message's id",
        ),
        (
            {"rulebook.yaml": "extends: bsp-2021\nrenames: {UMM_01: UMM_02, UMM_02: X}"},
            "rulebook.yaml:2",
            "both an old id",
        ),
        ({"rulebook.yaml": 'extends: bsp-2021\nclearing: "a\\0"'}, "", "cannot be read"),
        ({"rulebook.yaml": "extends: bsp-2021\nclearing: " + "a" * 300}, "", "cannot be read"),
        ({"rulebook.yaml": "extends: ."}, "rulebook.yaml:1", "leads back"),
        (
            {"rulebook.yaml": "extends: bsp-2021\nrenames: {UMM_9: X}"},
            "rulebook.yaml:2",
            "unknown message",
        ),
        (
            BASE | {"day-ahead/backup.yaml": "amends: true\nsteps:\n- {name: x, remove: true}"},
            "backup.yaml:3",
            "no such item",
        ),
        (BASE | {"day-ahead/bakup.yaml": "amends: true"}, "bakup.yaml:1", "Check its name"),
    ],
)
def test_a_mistake_is_blamed_on_the_file_that_has_it(tmp_path, files, place, cause):
    with pytest.raises(InputError, match=f"(?s){place}: .*{cause}"):
        load_rulebook(write(tmp_path, files))


def test_check_lists_what_must_be_confirmed_until_it_is(tmp_path, cli):
    def listed(name):
        return " ".join(cli("check", "--rulebook", name).out.split())

    shipped = listed("sdac-2025")
    assert (
        "order_book_deadline 13:00"
        in shipped.partition("second-hand")[2].partition("carried-over")[0]
    )
    assert "final_deadline 15:40" in shipped.partition("carried-over")[2]
    assert "results_deadline 14:20" not in shipped
    ours = """extends: sdac-2025
sources: {ours: {standing: confirmed, is: our own annex}}
auctions: {da: {times: {order_book_deadline: {per: ours}, final_deadline: 15:45}}}"""
    confirmed = listed(write(tmp_path, {"rulebook.yaml": ours}))
    assert "order_book_warning 12:35" in confirmed
    assert "order_book_deadline 13:00" not in confirmed
    assert "final_deadline 15:4" not in confirmed
    assert "Confirm" not in listed("bsp-2021")
