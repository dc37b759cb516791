import re
import stat

import pytest

from coupling_fsm.config.loader import load_config
from tests.support.setup import BOB, free_port, secret_of


def test_init_writes_a_cautious_config_that_passes_check(cli, tmp_path):
    first, second = (tmp_path / name / "config.yaml" for name in ("first", "second"))
    assert [cli("init", e.parent, "--with-partners").status for e in (first, second)] == [0, 0]
    checked = cli("check", "--config", first)
    assert (checked.status, "nothing proves" in checked.out, "by exception" in checked.out) == (
        0,
        False,
        False,
    )

    settings = load_config(first).settings
    assert (settings.rulebook, settings.mode, settings.approval) == ("sdac-2026", "observe", None)
    assert settings.partners[0].keys != load_config(second).settings.partners[0].keys
    assert stat.S_IMODE(first.stat().st_mode) == 0o600


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / "participants.csv").write_text("ours")
    assert cli("init", tmp_path).status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ours"]


def test_check_notes_what_would_go_unheard(cli, setup):
    notes = cli("check", "-c", setup.write(desk=[], partners=setup.settings["partners"][1:])).out
    assert "no `desk` address" in notes
    assert "no partner may report them: capacity (SI-AT, SI-HR), order_book, results" in notes


@pytest.mark.parametrize(("approval", "is_warned"), [([], True), (["ExC_04b"], False)])
def test_check_warns_of_a_second_operator_who_has_nothing_to_approve(
    cli, setup, approval, is_warned
):
    notes = cli("check", "-c", setup.write(second_operator=True, approval=approval)).out
    assert ("`approval` lists no message" in " ".join(notes.split())) == is_warned


def test_check_names_the_final_steps_that_would_go_on_unproven_silence(cli, setup):
    def unproven(**settings):
        notes = " ".join(cli("check", "-c", setup.write(**settings)).out.split())
        return set(re.findall(r"[A-Za-z]+_\d\w*", notes.partition("nothing proves")[2]))

    assert unproven() >= {"UMM_03", "ExC_04b"}
    assert "UMM_02" not in unproven()
    assert unproven(approval=["ExC_04b"]) == unproven(approval=[]) - {"ExC_04b"}
    tso = {"name": "tso", "secret": secret_of("tso"), "may_send": ["atc.published"]}
    with_a_heartbeat = [*setup.settings["partners"], tso | {"heartbeat_seconds": 30}]
    assert unproven(partners=with_a_heartbeat) & {"UMM_03", "ExC_04b"} == {"ExC_04b"}
    assert unproven(self_check={"url": "https://coupling.example.org"}) == set()


def test_send_posts_as_a_partner(served, setup, cli, monkeypatch):
    served.start(listen=f"127.0.0.1:{free_port()}")
    send = ["send", "atc.published", "--auction", "da"]
    config = ["-c", setup.write()]
    assert cli(*send, "border=SI-AT", *config).out == "atc.published for da/2021-10-13: applied\n"
    assert cli(*send, "border=SI-AT", *config, "--partner", "italy").status == 1
    early = cli("send", "order_book.sent", "--auction", "da", *config)
    assert (early.status, "ignored: the call window" in early.out) == (1, True)
    assert "Use one of: SI-AT" in cli(*send, "border=nowhere", *config).err

    monkeypatch.setenv("COUPLING_FSM_SECRET", secret_of("italy"))
    remote = [
        *send,
        "border=SI-IT",
        "--delivery-day",
        "2021-10-13",
        "--url",
        served.url,
        "--id",
        "1",
        "--json",
    ]
    assert [cli(*remote).json["status"] for _ in range(2)] == ["applied", "duplicate"]
    served.stop()
    assert "Is `coupling-fsm serve` running?" in cli(*remote).err


def test_preview_shows_a_message_or_mails_it_to_one_address(cli, setup, smtp):
    assert "Popolna prekinitev spajanja trgov" in cli("preview", "ExC_04b", "--language", "sl").out
    assert "Another exchange" in cli("preview", "ExC_04a", "--variant", "elsewhere").out
    assert "Did you mean ExC_04b?" in cli("preview", "exc_04b").err
    assert cli("preview", "ExC_04b", "-c", setup.write(), "--to", BOB).status == 0
    ((recipients, subject),) = [(mail.recipients, mail.subject) for mail in smtp.received]
    assert (recipients, subject[:17]) == ([BOB], "[DRILL] [ExC_04b]")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--drill-speed", "10"], "needs a drill"),
        (["--drill-start", "2021-10-12T10:00"], "has no offset"),
        (["--drill-start", "2021-10-12T10:00Z", "--drill-speed", "0"], "is not a speed"),
    ],
)
def test_serve_refuses_a_bad_drill(cli, setup, options, message):
    refused = cli("serve", "-c", setup.write(), *options)
    assert (refused.status, message in refused.err) == (2, True)


def test_serve_says_when_its_port_is_taken(cli, setup, smtp):
    refused = cli("serve", "-c", setup.write(listen=f"127.0.0.1:{smtp.port}"))
    assert (refused.status, "Address already in use" in refused.err) == (2, True)


@pytest.mark.integration
def test_the_demo_plays_its_day_to_the_end(cli):
    demo = cli("demo", "--speed", 20_000)
    assert demo.status == 0, demo.err
    assert "[DRILL] [ExC_04b] Full decoupling - da, 2021-11-17" in demo.out
    assert "The order book is open 14:00" in demo.out


def test_init_begins_with_no_feed_and_has_the_partners_ready(cli, tmp_path):
    cli("init", tmp_path)
    config = tmp_path / "config.yaml"
    assert "In id3, these run by exception" in cli("check", "-c", config).out
    config.write_text(
        re.sub(
            r"(?m)^# (partners:\n)((?:#   .*\n){4})",
            lambda m: m[1] + m[2].replace("#  ", " "),
            config.read_text(),
        )
    )
    assert [each.name for each in load_config(config).settings.partners] == ["trading"]
    assert "report them: capacity, results" in cli("check", "-c", config).out
