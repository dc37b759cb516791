"""A language of an exchange's own."""

from coupling_fsm import wiring
from tests.support.rulebooks import write
from tests.support.setup import BOB

INDEX = (
    "extends: sdac-2026\nlanguages: [hu, en]\nauctions: {da: {title: {hu: Másnapi, en: Next day}}}"
)
HUNGARIAN = "".join(
    f"{{% set {each} %}}Késés{{% endset %}}" for each in ("title", "happened", "action")
)


def test_its_templates_are_written_and_named_until_they_are_translated(cli, tmp_path):
    ours = ("--rulebook", write(tmp_path, {"rulebook.yaml": INDEX}))
    assert "lack a template in hu, and go in English: SDAC_" in cli("check", *ours).out
    assert "Full decoupling" in cli("preview", "SDAC_ExC_04b", "--language", "hu", *ours).out

    assert cli("translate", "hu", *ours).status == 0
    (file := tmp_path / "message_templates/hu/SDAC_UMM_02.jinja").write_text(HUNGARIAN)
    assert "Wrote 0 templates" in cli("translate", "hu", *ours).out
    checked = cli("check", *ours)
    copies = checked.out.partition("still the English ones: ")[2].partition(".")[0].split(", ")
    assert (checked.status, "lack a template" in checked.out) == (0, False)
    assert {*copies} == {each.stem for each in file.parent.iterdir()} - {file.stem}


def test_no_shipped_rulebook_is_written_to_or_has_a_copy(cli):
    assert cli("translate", "hu", "--rulebook", "sdac-2026").status == 2
    assert "English" not in cli("check", "--rulebook", "sdac-2026").out


def test_the_desk_reads_english_and_the_member_their_own(frozen, setup):
    files = {"rulebook.yaml": INDEX, "message_templates/hu/SDAC_UMM_02.jinja": HUNGARIAN}
    setup.participants = f"email,language\n{BOB},hu\n"
    frozen.start("00:00", rulebook=str(write(setup.folder / "ours", files))).at("11:16")
    assert "Késés" in frozen.mail_to(BOB)[0].subject
    with wiring.command_line(setup.write()) as desk, desk.board() as board:
        shown = [line.text for _, line in board.log] + [board.titles.of_market("da")]
    assert shown[-1] == "Next day" and "Késés" not in " ".join(shown)
