"""Copies of a rulebook, with changes."""

import shutil

WITH_CABLES = {
    "rulebook.yaml": """extends: bsp-2021
languages: [en]
messages: [CABLE_TRIPPED]
auctions:
  da:
    facts:
      cables_out: {of: border, means: "a cable is out: {}"}
""",
    "day-ahead/events.yaml": """amends: true
events:
  - event: cable.tripped
    title: A cable has tripped
    fields:
      line: border
      megawatts: number
      back_at: {is: time, optional: true, in_the_future: true}
    do: [add: {cables_out: event.line}]
    send: CABLE_TRIPPED
    carries: {line: event.line, lost: event.megawatts, until: event.back_at}
    repeats: true
  - event: cable.mended
    fields: {line: border}
    do: [remove: {cables_out: event.line}]
""",
    "day-ahead/fallback.yaml": """amends: true
steps:
  - step: 22
    name: decouple_tripped_cables
    source: Ours
    from: 10:00
    until: 11:00
    if: cables_out
    repeats_after: cable.tripped
    send: UMM_03a
    do: [decouple: cables_out, clear: cables_out]
    carries: {borders: just_decoupled}
""",
    "message_templates/en/CABLE_TRIPPED.jinja": """{% set title %}A cable has tripped{% endset %}
{% set happened %}{{ details.line }} has lost {{ details.lost }} MW
{%- if "until" in details %}, until {{ details.until | time }}{% endif %}.{% endset %}
{% set action %}{{ say.orders() }}{% endset %}
""",
}
"""A rulebook with events, a fact, a step and a message of its own."""


def copy_of(rulebook, folder):
    return shutil.copytree(rulebook.folders[0], folder / "ours")


def edit(path, old, new):
    """Returns the line on which the new text ends."""
    before, found, after = path.read_text("utf-8").partition(old)
    assert found
    path.write_text(before + new + after, "utf-8")
    return (before + new).count("\n") + 1


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder
