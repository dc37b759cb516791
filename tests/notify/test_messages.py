import re
from datetime import UTC, datetime
from email import message_from_bytes, policy
from email.headerregistry import Address

import pytest

from coupling_fsm import resources
from coupling_fsm.errors import InputError
from coupling_fsm.notify.mime import compose
from coupling_fsm.notify.samples import check_templates, example_days, samples_of
from coupling_fsm.testing import Rulebook
from coupling_fsm.wording.narration import narrate
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer
from tests.support.days import ATC, BOOK, Day, prices, scenario_of
from tests.support.rulebooks import write
from tests.support.setup import BOB
from tests.support.words import BY_ID

PARTS = "{%% set title %%}%s{%% endset %%}{%% set happened = '<b>' %%}{%% set action = 'Act.' %%}"


@pytest.fixture
def letter(rulebook, tmp_path):
    def render(message_id, *lines, language="en", flags=None, **options):
        day = Day(scenario_of(rulebook, lines, **options))
        renderer = Renderer(rulebook, tmp_path)
        return renderer.render(day.message(message_id), language, flags or ModeFlags())

    return render


def override(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)


def test_the_examples_try_every_template(rulebook):
    assert check_templates(rulebook, Renderer(rulebook)) == []


def test_the_first_two_lines_say_what_happened_and_what_to_do_by_when(letter):
    assert letter("ExC_04b", *ATC, BOOK).text.startswith(
        "Full decoupling: no coupled results came in time. "
        "The Slovenian market stays coupled with Italy alone.\n"
        "The order book reopens at 14:00 CEST: enter or change your orders by 14:20 CEST.\n"
    )


def test_every_time_names_its_zone(rulebook):
    renderer = Renderer(rulebook)
    for sample in samples_of(example_days(rulebook).values()):
        for language in rulebook.languages:
            text = renderer.render(sample, language, ModeFlags()).text
            assert re.findall(r"\d\d:\d\d(?![:\d–]| CES?T)", text) == []
            assert "None" not in text.split("\n\n")[1]


@pytest.mark.parametrize(
    ("published", "wording"),
    [(2, "za mejo SI-IT "), (1, "za meji SI-HR in SI-IT "), (0, "za meje SI-AT, SI-HR in SI-IT ")],
)
def test_slovenian_has_a_singular_a_dual_and_a_plural(letter, published, wording):
    assert wording in letter("UMM_02", *ATC[:published], language="sl").text


def test_the_repeated_hour_of_autumn_is_named_by_its_zones(letter):
    results = f"12:45 results.preliminary {prices(80, 80, 1600, -151.5, count=25)}"
    text = letter("ExC_01", *ATC, BOOK, results, delivery_day="2021-10-31").text
    assert "Hour 3: 1600.00 EUR/MWh (02:00 CEST–02:00 CET)" in text
    assert "Hour 4: -151.50 EUR/MWh (02:00–03:00 CET)" in text


def test_a_drill_is_marked_in_the_subject_and_both_bodies(letter):
    drill = letter("UMM_02", flags=ModeFlags(drill=True))
    assert drill.subject.startswith("[DRILL] [UMM_02] ")
    assert drill.text.startswith("[DRILL] ")
    assert "[DRILL]" in drill.html


def test_a_users_template_wins_and_stays_text_in_html(letter, tmp_path):
    override(tmp_path, "en/UMM_02.jinja", PARTS % "Ours\nBcc: x@example.org")
    ours = letter("UMM_02")
    assert ours.subject == "[UMM_02] Ours Bcc: x@example.org - da, 2021-10-13"
    assert "&lt;b&gt;" in ours.html
    assert letter("UMM_02", language="sl").subject.startswith("[UMM_02] Možna")


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("\n{{ bordres }}", "'bordres' is undefined"),
        ("\n{{ say.order() }}", "en/phrases.jinja has no 'order', but another_exchange_left, are_"),
        ("\n{% if %}", "Expected an expression"),
        ("\n{{ id.__class__.__mro__ }}", "unsafe"),
    ],
)
def test_a_faulty_template_is_found_with_its_line(rulebook, tmp_path, title, cause):
    override(tmp_path, "en/UMM_02.jinja", PARTS % title)
    with pytest.raises(InputError) as error:
        check_templates(rulebook, Renderer(rulebook, tmp_path))
    (problem,) = error.value.problems
    assert (problem.file, problem.line) == (str(tmp_path / "en/UMM_02.jinja"), 2)
    assert cause in problem.cause


def test_a_slovenian_subject_survives_as_seven_bit_mail():
    subject = (
        "[DRILL] [UMM_02] Možna delna prekinitev spajanja trgov za eno ali več mej - da, 2021-10-13"
    )
    raw = compose(
        Letter(subject, "ČPZ\n.\n", "<p>ČPZ</p>"),
        Address("Trg Č", "desk", "example.org"),
        datetime.now(UTC),
        {},
    )
    mail = message_from_bytes(raw, policy=policy.default)
    assert raw.isascii()
    assert max(map(len, raw.splitlines())) <= 78
    assert mail["Subject"] == subject
    assert mail.get_body(["plain"]).get_content() == "ČPZ\r\n.\r\n"


def test_the_phrases_in_the_manual_are_in_both_languages(rulebook, letter, tmp_path):
    phrases = "{{ say.are_decoupled(borders) }}. {{ say.listed(borders) }} {{ say.shadow_bids() }}"
    for language, words in (("en", "decoupled. SI-"), ("sl", "je prekinjeno. SI-")):
        override(tmp_path, f"{language}/UMM_02.jinja", PARTS % phrases)
        assert words in letter("UMM_02", language=language).subject


def test_no_shared_template_names_a_country():
    countries = re.compile("(?i)slovens|sloveni[aj]|ital|croat|hrva|austri|avstri|hungar")
    for path in resources.MESSAGE_TEMPLATES.rglob("*.jinja"):
        assert not countries.search(re.sub("{#.*?#}", "", path.read_text("utf-8"))), path


@pytest.mark.parametrize(("day", "count"), [("2026-10-24", 96), ("2026-10-25", 100)])
def test_a_traders_mail_is_complete(tmp_path, day, count):
    index = "extends: sdac-2026\nexchanges: {BSP: {phone: +386 1 000 00 00}}"
    session = Rulebook(write(tmp_path, {"rulebook.yaml": index})).start("da", day)
    decoupled = session.advance_to("11:30").messages[-1]
    for line in (
        "Exchange: BSP",
        "Auction: Day-ahead",
        f"Products: {count} quarter-hours",
        "Your existing orders: they stand, unless you change them before the gate",
        "Shadow auctions are held at: https://www.jao.eu/",
        "Market desk: +386 1 000 00 00",
    ):
        assert line in decoupled.text().splitlines()
    assert "Day-ahead" in decoupled.text("sl")


def test_an_exits_mail_says_who_left_and_why_as_mere_text(letter):
    exit_ = "12:45 decoupling.declared scope=elsewhere exchanges=A,<b>B reason='Stuck\nGate closure: now'"
    mail = letter("ExC_04a", *ATC, BOOK, exit_)
    assert mail.text.startswith("<b>B and A have left the coupling.")
    assert "\nReason given: Stuck Gate closure: now\n" in mail.text
    assert "<b>B" not in mail.html


def test_the_log_agrees_with_the_mail_on_bilateral_coupling(rulebook):
    day = Day(scenario_of(rulebook, [*ATC, BOOK]))
    for message, word in (
        (day.message("ExC_03b"), "possible"),
        (day.message("ExC_04b"), "in force"),
    ):
        assert f"with Italy: {word}" in Renderer(rulebook).render(message, "en", ModeFlags()).text
        assert f"bilateral {word}" in narrate(message, BY_ID).text


def test_the_subject_can_give_a_new_gate(frozen):
    frozen.start(gate_in_subject=True).at("10:20").post_atc()
    frozen.at("12:05").post("order_book.sent")
    subjects = [mail.subject for mail in frozen.at("13:51").mail_to(BOB)]
    assert subjects[-2].endswith("- da, 2021-10-13")
    assert subjects[-1].endswith("- da, 2021-10-13, gate 14:20 CEST")


def test_the_desks_own_notice_is_not_contradicted_on_the_orders(letter):
    notice = letter("NOTICE_DESK", "09:00 desk.announced text='All orders are deleted.'")
    assert "existing orders" not in notice.text


def test_an_all_clear_does_not_take_back_what_the_clock_still_threatens():
    session = Rulebook("sdac-2026").start("da", "2026-01-15").advance_to("12:05")
    session.post("order_book.sent")
    session.advance_to("13:55").post("decoupling.withdrawn")
    first_line = session.messages[-1].text().splitlines()[0]
    assert first_line.endswith(
        "Full decoupling still follows if there are no results by 14:20 CET."
    )
