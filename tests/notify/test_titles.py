import ast
from pathlib import Path

import pytest

from coupling_fsm.engine.alerts import LateMail, MailLate
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.resources import MESSAGE_TEMPLATES
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.streams import parse_stream
from coupling_fsm.wording import reasons
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.reasons import reason_text
from coupling_fsm.wording.titles import Letters, Titles
from tests.support.setup import at
from tests.support.words import BY_ID

STREAM, NOW = parse_stream("da/2021-10-13"), at("12:00")


def titles_of(rulebook, templates=None):
    rulebooks = RulebookSchedule(rulebook)
    return Titles(rulebooks, Letters(rulebooks, templates), {})


@pytest.mark.parametrize(
    ("stream", "title", "is_an_auction"),
    [
        ("da/2021-10-03", "Day-ahead for Sun 3 Oct 2021", True),
        ("gone/2021-10-03", "gone for Sun 3 Oct 2021", False),
        ("market/local", "Local continuous intraday", False),
        ("market/15min", "15min", False),
        ("service", "The service", False),
    ],
)
def test_every_kind_of_stream_has_a_title(rulebook, stream, title, is_an_auction):
    titles, stream = titles_of(rulebook), parse_stream(stream)
    assert (titles.of_stream(stream), bool(titles.auction_in(stream))) == (title, is_an_auction)


@pytest.mark.parametrize(
    "text", ["da/2021-13-45", "da/20211013", "market/2021-10-13", "market/", "", "a/b/c"]
)
def test_any_text_is_a_stream_that_is_stored_as_it_was(text):
    assert str(parse_stream(text)) == text


def test_people_get_titles_where_programs_get_ids_and_nobodys_own_words_are_touched(rulebook):
    late = MailLate(late=(LateMail("ExC_04b", STREAM, "UMM_03 Trading"),), last_reply="451 ExC_04b")
    titles, rest = (
        titles_of(rulebook),
        " is not delivered to UMM_03 Trading. The last try gave: 451 ExC_04b",
    )
    assert alert_text(late, titles.for_programs(STREAM)).text == f"ExC_04b for da/2021-10-13{rest}"
    assert alert_text(late, titles.for_people(STREAM, NOW)).text == (
        f"Full decoupling (ExC_04b) for Day-ahead for Wed 13 Oct 2021{rest}"
    )


def test_every_kind_of_reason_that_the_code_gives_has_words_and_no_other():
    def kinds_in(node):
        match node:
            case (
                ast.Call(func=ast.Name(id="Reason" | "Ignored"), args=[kind])
                | ast.Assign(
                    targets=[ast.Name(id="why")], value=ast.IfExp(body=ast.Constant()) as kind
                )
            ):
                return {each.value for each in ast.walk(kind) if isinstance(each, ast.Constant)}
        return set()

    package = Path(reasons.__file__).parents[1]
    files = [*package.glob("engine/**/*.py"), *package.glob("service/[diq]*/*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    given = {kind for node in nodes for kind in kinds_in(node) if " " not in kind}
    assert given == {*reasons._CLAUSES, *reasons._OF_A_FACT}
    assert all(reason_text(Reason(why, name="it", text="so"), BY_ID) for why in given)


def test_every_shipped_message_has_a_title_that_needs_no_facts(rulebook):
    renderer = titles_of(rulebook).letters.renderers[rulebook]
    files = sorted(MESSAGE_TEMPLATES.glob("*/[A-Z]*.jinja"))
    assert files
    assert [each for each in files if not renderer.general_title(each.stem, each.parent.name)] == []


@pytest.mark.parametrize(
    ("template", "shown"),
    [
        ("{% set title %} Ours {% endset %}", "Ours (ExC_04b)"),
        ("{% set title %}{% if window %}Open{% else %}Shut{% endif %}{% endset %}", "ExC_04b"),
        (
            "{% set title %}{{ track }}{% endset %}{% set general_title %}Any{% endset %}",
            "Any (ExC_04b)",
        ),
        ("{% set title %}Broken", "Full decoupling (ExC_04b)"),
    ],
)
def test_a_title_that_depends_on_facts_is_never_guessed(rulebook, tmp_path, template, shown):
    (tmp_path / "en").mkdir()
    (tmp_path / "en/ExC_04b.jinja").write_text(template)
    assert titles_of(rulebook, tmp_path).of_id("ExC_04b", STREAM, NOW) == shown


def test_a_template_that_is_edited_under_a_running_service_keeps_its_title(rulebook, tmp_path):
    (file := tmp_path / "en/ExC_04b.jinja").parent.mkdir()
    file.write_text("{% set title %}Ours{% endset %}")
    titles = titles_of(rulebook, tmp_path)
    titles.letters.renderers[rulebook].compile("en/ExC_04b.jinja")
    file.write_text("{% set title %}Half writ")
    assert titles.of_id("ExC_04b", STREAM, NOW) == "Ours (ExC_04b)"
