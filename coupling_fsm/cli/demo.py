"""`demo`: a bad day, played against the real service."""

import sys
from contextlib import closing
from typing import Annotated

from typer import Exit, Option

from coupling_fsm.cli.output import counted, print_letter, say
from coupling_fsm.cli.serve import speed_from


def demo(
    speed: Annotated[
        float, Option(metavar="N", help="How many times as fast the clock runs.")
    ] = 500,
) -> None:
    """Watch a bad day go through the real service and a real mail server, in under a minute.

    Example: `coupling-fsm demo`
    """
    import asyncio

    from coupling_fsm.drill import player
    from coupling_fsm.service.state_log import StateLog

    scenario = player.demo_day()
    speed = speed_from(speed, "--speed")
    say(f"{scenario.title}. {scenario.description}\n", bold=True)
    with closing(StateLog(sys.stdout, scenario.rulebook.zone, readable=True)) as log:
        received = asyncio.run(player.play(scenario, speed, log))

    market = [mail for mail in received if mail.message_id]
    english = [mail for mail in market if mail.language == scenario.rulebook.languages[0]]
    say(f"\nThe mail server received {counted(len(received), 'mail')}:", bold=True)
    for mail in received:
        say(f"  {', '.join(mail.recipients):<23} {mail.letter.subject}")
    decouplings = [
        mail for mail in market if mail.message_id in scenario.rulebook.decoupling_messages
    ]
    for mail in decouplings:
        say()
        print_letter(mail.letter, f"To {', '.join(mail.recipients)}")

    told, due = [mail.message_id for mail in english], player.messages_due(scenario)
    if told != due:
        say(
            f"The market should have got {due}, but got {told}. Try a lower --speed.",
            "red",
            err=True,
        )
        raise Exit(1)
    say(f"\nThe market got what the rulebook calls for: {', '.join(due)}.", "green", bold=True)
