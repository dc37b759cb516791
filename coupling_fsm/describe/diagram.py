"""An auction's state machines, drawn from the very transitions that the engine runs."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from coupling_fsm.describe.words import Words, spaced
from coupling_fsm.engine.machine import timeline_machine, track_machine
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step


@dataclass
class Graph:
    title: str
    states: dict[str, list[str]] = field(default_factory=dict)
    """Each with its heading, and the steps that do not leave it. The first is the initial one."""
    arrows: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    final: set[str] = field(default_factory=set)


def graphs_of(auction: Auction) -> list[Graph]:
    return [_tracks(auction), _timelines(auction)]


def as_mermaid(auction: Auction) -> str:
    def text(lines: list[str]) -> str:
        escaped = (
            "".join(
                c if c.isalnum() or c in " _-.,:'()+\N{EN DASH}" else f"#{ord(c)};" for c in line
            )
            for line in lines
        )
        return '"' + "<br>".join(escaped) + '"'

    lines = ["---", "config: {flowchart: {wrappingWidth: 400}}", "---", "flowchart TB"]
    for number, graph in enumerate(graphs_of(auction)):
        ids = {name: f"s{number}_{index}" for index, name in enumerate(graph.states)}
        lines.append(f"  subgraph g{number} [{text([graph.title])}]")
        for name, label in graph.states.items():
            opens, closes = ("([", "])") if name in graph.final else "[]"
            lines.append(f"    {ids[name]}{opens}{text(label)}{closes}")
        for (source, target), label in graph.arrows.items():
            lines.append(
                f"    {ids[source]} -->{f'|{text(label)}|' if label else ''} {ids[target]}"
            )
        lines.append("  end")
    return "\n".join(lines) + "\n"


def as_dot(auction: Auction) -> str:
    def text(lines: list[str]) -> str:
        return json.dumps("\n".join(lines), ensure_ascii=False)

    lines = [f"digraph {text([auction.name])} {{", '  node [shape=box, fontname="sans-serif"]']
    lines.append('  edge [fontname="sans-serif", fontsize=11]')
    for number, graph in enumerate(graphs_of(auction)):
        ids = {name: f"s{number}_{index}" for index, name in enumerate(graph.states)}
        lines.append(f"  subgraph cluster_{number} {{")
        lines.append(f"    label={text([graph.title])}")
        for name, label in graph.states.items():
            shape = ", style=rounded, peripheries=2" if name in graph.final else ""
            lines.append(f"    {ids[name]} [label={text(label)}{shape}]")
        for (source, target), label in graph.arrows.items():
            lines.append(f"    {ids[source]} -> {ids[target]} [label={text(label)}]")
        lines.append("  }")
    return "\n".join([*lines, "}"]) + "\n"


def _tracks(auction: Auction) -> Graph:
    graph = Graph(f"{auction.name}: the session's track", {name: [name] for name in auction.tracks})
    machine = track_machine(auction)
    rules = [(step.name, _label(auction, step), step.do) for step in auction.steps]
    rules += [(rule.event, rule.event, rule.do) for rule in auction.events]
    for trigger, label, actions in rules:
        for source, transitions in machine.events[trigger].transitions.items():
            outcomes = [a.arguments[0] for a in actions if a.word == "finish"]
            outcomes += [source for a in actions if a.word == "finish_on_this_track"]
            for outcome in outcomes:
                graph.states[f"outcome {outcome}"] = [f"outcome: {spaced(outcome)}"]
                graph.final.add(f"outcome {outcome}")
            targets = [f"outcome {name}" for name in outcomes] or [
                t.dest for t in transitions if t.dest
            ]
            for target in dict.fromkeys(targets):
                graph.arrows[source, target].append(label)
            if not targets and trigger != label:
                graph.states[source].append(label)
    return graph


def _timelines(auction: Auction) -> Graph:
    graph = Graph(
        f"{auction.name}: each procedure's timeline",
        {auction.timelines[0].name: [auction.timelines[0].name]},
    )
    for target, event in timeline_machine(auction).events.items():
        for source in event.transitions:
            graph.states |= {name: [spaced(name)] for name in (source, target)}
            graph.arrows[source, target] = [*_ways_onto(auction, target)]
    return graph


def _ways_onto(auction: Auction, timeline: str) -> Iterator[str]:
    words = Words(auction)
    for name, procedure in auction.procedures.items():
        steps = [
            s
            for s in auction.steps
            if (s.procedure, auction.timeline_of[s.name]) == (name, timeline)
        ]
        ways = [f"{words.time(procedure.normal_time)} missed"] if procedure.then == timeline else []
        ways += [f"step {', '.join(str(step.number) for step in steps)}"] if steps else []
        if ways:
            yield f"{spaced(name)}: {', '.join(ways)}"


def _label(auction: Auction, step: Step) -> str:
    messages = " or ".join(case.then for case in step.send)
    return f"{Words(auction).when(step)} {messages} ({step.number})"
