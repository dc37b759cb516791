import pytest

from coupling_fsm.config.loader import load_config, load_settings
from coupling_fsm.errors import InputError
from tests.support.setup import ANA, BOB, secret_of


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


@pytest.mark.parametrize(
    "text",
    [
        f"email,language,location\n{ANA},sl,Koper\n{BOB},\n",
        f"\ufeffName; EMAIL ;Language\r\nAna; {ANA} ;SL\r\n;;\r\nBob;{BOB};en\r\n",
        f"language\temail\nsl\tAna <{ANA}>\nen\t{BOB}\nen\t{BOB}\n",
    ],
)
def test_participants_read_the_same_however_they_were_saved(setup, text):
    setup.participants = text
    assert [(p.email, p.language) for p in setup.load().participants] == [(ANA, "sl"), (BOB, "en")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"email\n{ANA}\nbob at example.org\n", r"csv:3: .*is not one email address"),
        (f"email,language\n{ANA},de\n", r"csv:2: .*unknown language 'de'"),
        (f"email,auctions\n{ANA},xx\n", r"csv:2: .*unknown auction 'xx'"),
        (f"email,auction\n{ANA},da\n", "Did you mean `auctions`"),
        (f"email,Lang\n{ANA},sl\n", "Did you mean `language`"),
        ("name\nAna\n", "has no column `email`"),
        ("email\n", "lists nobody"),
    ],
)
def test_nobody_is_dropped_in_silence(setup, text, message):
    setup.participants = text
    with pytest.raises(InputError, match=message):
        setup.load()
