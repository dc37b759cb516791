import pytest


@pytest.fixture
def desk(cli, setup):
    return lambda *words: cli(*words, "-c", setup.folder / "config.yaml")


def test_a_note_needs_no_session_and_the_latest_is_on_the_board(frozen, desk):
    frozen.start()
    for text in ("The first.", "Italy expects to be late."):
        assert desk("note", text, "--operator", "eva").status == 0
    shown = desk("status").out.partition("State log")[0]
    assert "Note: Italy expects to be late. (eva, 07:00 CEST)" in shown and "first" not in shown
    assert desk("audit").status == 0


def test_it_says_what_happened_what_is_open_who_is_unwell_and_what_is_due(frozen, setup, desk):
    setup.settings["partners"][1] |= {"title": "Italy's grid", "heartbeat_seconds": 60}
    frozen.start(auctions=["da", "id1"]).at("08:30").post("continuous.halted", market="local")
    frozen.at("09:00")  # No relay takes the halt's mail here, and that alert precedes the span too.
    frozen.at("10:25").post_atc(["SI-AT", "SI-HR"])
    frozen.at("10:40").confirm("desk.held")
    frozen.at("10:41")
    found = desk("status", "--since", "10:00", "--json").json

    happened = " ".join(each["text"] for each in found["happened"])
    assert "eva held the session" in happened and "halted" not in happened
    assert "Held by eva (a test). Late: capacity, due at 10:20 CEST. Doubt 1" in found["open"][0]
    assert "Trading is halted since 2021-10-12 08:30" in found["open"][1]
    assert found["unwell"][0].startswith("Italy's grid: no report lately, no heartbeat for 3 h")
    due = [(each["at"][11:16], each["about"][:3], each["text"]) for each in found["due"]]
    assert {
        ("12:00", "da/", "The order book closes"),
        ("15:00", "id1", "The order book closes"),
    } <= {*due}
    assert due == sorted(due, key=lambda each: each[0])
    assert (
        "What has happened since Mon 11 Oct 2021, 22:00" in desk("status", "--since", "22:00").out
    )


@pytest.mark.parametrize("since", ["2021-10-13", "25:00", "yesterday"])
def test_a_time_that_is_none_or_in_the_future_is_refused(frozen, desk, since):
    frozen.start()
    refused = desk("status", "--since", since)
    assert (refused.status, "--since" in refused.err) == (2, True)
