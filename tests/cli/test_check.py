"""What `check` tells a rulebook's author."""

import pytest

from tests.support.rulebooks import write

BASE = {"rulebook.yaml": "extends: sdac-2026\n"}
ZONES = "[10YSI-ELES-----O, 10YHR-HEP------M, 10YAT-APG------L]"


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"entsoe.yaml": f"amends: true\nprice_area: {ZONES}"}, "read as names of one area"),
        (
            {"rulebook.yaml": "extends: sdac-2026\nentsoe: null", "entsoe.yaml": "price_area: X"},
            "entsoe.yaml. Name `entsoe: entsoe.yaml` in rulebook.yaml",
        ),
        ({"day-ahead/extra.yaml": "timeline: extra"}, "extra.yaml. Name it in"),
        ({"message_templates/en/SDAC_ExC_4b.jinja": ""}, "SDAC_ExC_4b.jinja. Its message"),
        ({"message_templates/hr/SDAC_ExC_04b.jinja": ""}, "SDAC_ExC_04b.jinja. Its message"),
        (
            {"rulebook.yaml": "extends: sdac-2026\nauctions: {da: {parties: [OURS]}}"},
            "`exchanges` does not describe OURS",
        ),
    ],
)
def test_it_remarks_on_what_may_not_be_meant(tmp_path, cli, files, said):
    checked = cli("check", "--rulebook", write(tmp_path, BASE | files))
    assert (checked.status, said in checked.out) == (0, True)
    assert said not in cli("check", "--rulebook", "sdac-2026").out


def test_a_template_that_needs_what_its_step_does_not_carry_names_both(tmp_path, cli):
    step = "amends: true\nsteps: [{name: warn_of_missing_atc, carries: null}]"
    status, _, err = cli(
        "check", "--rulebook", write(tmp_path, BASE | {"day-ahead/backup.yaml": step})
    )
    assert status == 2
    assert "SDAC_UMM_02 names its borders, but step 5 (warn_of_missing_atc) gives it none" in err
    assert "Add `carries: {borders:" in err
    assert "phrases.jinja" not in err


def test_a_missing_extends_is_named(tmp_path, cli):
    ours = write(tmp_path, {"rulebook.yaml": "auctions: {da: {times: {results_deadline: 14:00}}}"})
    status, _, err = cli("check", "--rulebook", ours)
    assert (status, "add `extends:`" in err) == (2, True)
