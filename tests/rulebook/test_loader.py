import re
from pathlib import Path

import pytest

import coupling_fsm
from coupling_fsm.errors import InputError
from coupling_fsm.inputs import MARKET_EVENTS
from coupling_fsm.notify.samples import check_templates
from coupling_fsm.rulebook.loading import load_named, load_rulebook, restore_rulebook
from coupling_fsm.rulebook.loading.layers import shipped_rulebooks
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.wording.render import Renderer
from tests.support.days import Day, scenario_of
from tests.support.rulebooks import copy_of, edit

INDEX, BACKUP, FALLBACK = "rulebook.yaml", "day-ahead/backup.yaml", "day-ahead/fallback.yaml"


@pytest.fixture
def copy(rulebook, tmp_path):
    return copy_of(rulebook, tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause", "fix"),
    [
        (BACKUP, "on: [coupled, bilateral]", "on: [cuopled]", "unknown track 'cuopled'", "coupled"),
        (BACKUP, "follows: normal", "follows: usual", "unknown timeline 'usual'", "normal"),
        (
            BACKUP,
            "if: atc_missing",
            "if: atc_mising",
            "unknown condition",
            "Did you mean atc_missing?",
        ),
        (BACKUP, "if: atc_missing", "if: os.system", "unknown condition", "atc_missing"),
        (BACKUP, "send: UMM_01", "send: UMM_1", "unknown message 'UMM_1'", "UMM_01"),
        (BACKUP, "coupled: SI-HR]", "coupled: SI-HU]", "unknown border 'SI-HU'", "SI-HR"),
        (
            BACKUP,
            "send: UMM_01",
            "send: UMM_01\n    send: UMM_02",
            "duplicate key 'send'",
            "Keep one",
        ),
        (BACKUP, "at: atc_warning", "at: atc_warnin", "unknown time", "atc_warning"),
        (BACKUP, "send: UMM_01", "sned: UMM_01", "unknown key 'sned'", "send"),
        (FALLBACK, "step: 16", "step: 15", "a second step 15", "free number"),
        (FALLBACK, "leave: full", "leave: total", "unknown entry 'total'", "full"),
        (FALLBACK, "do: {decouple: lacking_atc}", "do: explode", "unknown action", "decouple"),
        (INDEX, "atc_warning: 11:15", "atc_warning: 11:75", "impossible time '11:75'", "HH:MM"),
        (INDEX, "call_opens: 08:00", "call_opens: 02:30", "skips or repeats", "every day"),
        (INDEX, "zone: Europe/Ljubljana", "zone: Ljubljana", "unknown zone", "IANA"),
        (INDEX, "format: 2", "format: 99", "unknown format 99", "Upgrade"),
    ],
)
def test_a_mistake_gets_its_file_line_cause_and_fix(copy, file, old, new, cause, fix):
    line = edit(copy / file, old, new)
    with pytest.raises(InputError) as error:
        load_rulebook(copy)
    problem = error.value.problems[0]
    assert (problem.file, problem.line) == (str(copy / file), line)
    assert cause in problem.cause
    assert fix in problem.fix


def test_a_warning_after_its_own_deadline_is_refused(copy):
    edit(copy / INDEX, "atc_warning: 11:15", "atc_warning: 11:45")
    with pytest.raises(InputError, match=r"backup\.yaml:\d+: .*11:30 is not after 11:45"):
        load_rulebook(copy)


def test_a_missing_template_is_blamed_on_its_message(copy):
    line = edit(copy / INDEX, "  - UMM_01", "  - UMM_01\n  - UMM_99")
    ours = load_rulebook(copy)
    with pytest.raises(InputError, match=rf"rulebook\.yaml:{line}: .*en/UMM_99\.jinja is missing"):
        check_templates(ours, Renderer(ours))


@pytest.mark.parametrize("written", ["11:10", "'11:10'", "11.10", "11:10:00", "atc_deadline - 20"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_times_and_files_read_right_however_they_were_saved(copy, written, encoding):
    edit(copy / INDEX, "atc_warning: 11:15", f"atc_warning: {written}")
    (copy / INDEX).write_text((copy / INDEX).read_text(), encoding, newline="\r\n")
    assert Day(scenario_of(load_rulebook(copy), [])).messages[0] == "11:10 UMM_02"


def test_the_stored_copy_runs_as_the_files_do(rulebook):
    restored = restore_rulebook(rulebook.content)
    assert restored.digest == rulebook.digest
    assert Day(scenario_of(restored, [])).history == Day(scenario_of(rulebook, [])).history


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_python_names_no_message_border_or_deadline(name):
    rulebook = load_named(name, None)
    own = {*rulebook.partner_events} - {*STANDARD_EVENTS, *MARKET_EVENTS}
    borders = [border for auction in rulebook.auctions.values() for border in auction.terms.borders]
    names = re.compile(
        "|".join(
            [*rulebook.messages, *borders, *map(re.escape, own), r"\b(11:15|11:30|13:50|1500)\b"]
        )
    )
    sources = Path(coupling_fsm.__file__).parent.rglob("*.py")
    # Docstrings may show one in an example.
    code = {path: re.sub(r'(?s)""".*?"""', "", path.read_text()) for path in sources}
    assert {path.name for path, text in code.items() if names.search(text)} == set()
