import pytest

from coupling_fsm.config.loader import load_config, load_settings
from coupling_fsm.errors import InputError
from tests.support.rulebooks import write
from tests.support.setup import ANA, BORDERS, secret_of


def partner(**changes):
    return {"name": "tso", "secret": secret_of("tso"), "may_send": ["*"]} | changes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"aproval": ["UMM_03"]}, "Did you mean approval?"),
        ({"approval": ["UMM_3"]}, "unknown message 'UMM_3'"),
        ({"approval": ["ExC_01"]}, "never waits"),
        ({"auctions": ["xx"]}, "unknown auction 'xx'"),
        ({"mode": "dry"}, "unknown mode 'dry'"),
        ({"mode": None}, "Write live or observe"),
        (
            {"subscribers": [{"name": "a", "url": "ftp://example.org", "secret": secret_of("a")}]},
            "web address",
        ),
        (
            {"on_call": {"url": "http://example.org:80800/", "secret": secret_of("a")}},
            "web address",
        ),
        ({"heartbeat": {"url": "http://example.org:80a/"}}, "web address"),
        ({"listen": "8080"}, "HOST:PORT"),
        ({"database": "desk.db"}, "sqlite:///desk.db"),
        ({"rulebook": "nowhere"}, "there is no rulebook"),
        ({"desk": ["a@example.org\r\nBcc: b@example.org"]}, "is not one email address"),
        ({"partners": [partner(secret="whsec_c2hvcnQ=")]}, "is too short"),
        ({"partners": [partner(secret="${NO_SUCH_VARIABLE}")]}, "NO_SUCH_VARIABLE is not set"),
        ({"partners": [partner(may_send=["desk.released"])]}, "unknown event type"),
        ({"partners": [partner(borders=["SI-XX"])]}, "unknown border"),
        ({"partners": [partner(), partner(name="twin")]}, "is also the secret of tso"),
        (
            {
                "smtp": {
                    "host": "mail.example.org",
                    "tls": "none",
                    "sender": ANA,
                    "username": "a",
                    "password": "b",
                }
            },
            "in the clear",
        ),
    ],
)
def test_a_mistake_gets_its_line_and_cause_and_shows_no_secret(setup, changes, cause):
    with pytest.raises(InputError) as error:
        setup.load(**changes)
    assert cause in str(error.value)
    assert error.value.problems[0].line
    assert "c2hvcnQ" not in str(error.value)


def test_a_secret_comes_from_the_environment_only_for_commands_that_use_it(setup, monkeypatch):
    path = setup.write(partners=[partner(secret="${TSO_SECRET}")])
    assert load_settings(path).partners[0].name == "tso"
    monkeypatch.setenv("TSO_SECRET", secret_of("tso"))
    config = load_config(path)
    assert config.settings.partners[0].keys[0].startswith(b"tso")
    assert secret_of("tso") not in repr(config.settings)


def test_check_names_a_border_that_nobody_can_report(setup, cli):
    write(
        setup.folder,
        {"more.yaml": "extends: bsp-2021\nauctions: {da: {borders: [SI-AT, SI-HR, SI-IT, SI-HU]}}"},
    )
    out = cli(
        "check", "-c", setup.write(rulebook="more.yaml", partners=[partner(borders=[*BORDERS])])
    ).out
    assert "no partner may report them: capacity (SI-HU)" in " ".join(out.split())
    assert "No EIC code is known for SI-HU" in out


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"name": "{bordr}.csv"}, "Did you mean border"),
        ({"name": "{border.csv"}, "is no pattern"),
        ({"name": "{year}{month}.csv"}, "does not give one day"),
        ({"name": "*a*b*c*"}, "too many wildcards"),
        ({"event": "results.published"}, "unknown event that it may send"),
        ({"auction": None}, "auction: is missing"),
        ({"fields": {"bordr": "SI-IT"}}, "unknown field"),
    ],
)
def test_a_mistake_in_a_rule_for_files_is_found_at_once(cli, setup, rule, cause):
    files = [{"name": "*.csv", "event": "atc.published", "auction": "da"} | rule]
    tso = {"name": "tso", "may_send": "atc.published", "folder": {"path": "in", "files": files}}
    assert cause in cli("check", "-c", setup.write(partners=[tso])).err
