"""An auction's state machines, drawn from the very transitions that the engine runs."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from transitions import Machine

from coupling_fsm.engine import timeline_machine, track_machine
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Procedure, Step
from coupling_fsm.rulebook.model.vocabulary import actions_in
from coupling_fsm.wording.naming import spaced
from coupling_fsm.wording.rules import Words


@dataclass
class Graph:
    """The states and arrows of one machine, before they are written in any format."""

    title: str
    states: dict[str, list[str]] = field(default_factory=dict)
    """Each with its heading, and the steps that do not leave it. The first is the initial one."""
    arrows: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    final: set[str] = field(default_factory=set)

    def add_arrow(self, source: str, target: str, label: str) -> None:
        if label not in self.arrows[source, target]:
            self.arrows[source, target].append(label)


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
    """An outcome is no state of the machine, but is drawn at the end of each transition to it."""
    machine = track_machine(auction)
    graph = Graph(f"{auction.name}: the session's track", {name: [name] for name in machine.states})
    for transition in _transitions(machine):
        rule, source = transition.rule, transition.source
        assert isinstance(rule, Step | EventRule), "a procedure has a machine of its own"
        label = _label(auction, rule) if isinstance(rule, Step) else rule.event
        outcomes = [
            action.arguments[0] for action in actions_in(rule.do) if action.word == "finish"
        ]
        outcomes += [
            source for action in actions_in(rule.do) if action.word == "finish_on_this_track"
        ]
        if transition.dest:
            graph.add_arrow(source, transition.dest, label)
        elif isinstance(rule, Step) and not outcomes:
            graph.states[source].append(label)
        for outcome in outcomes:
            graph.states[f"outcome {outcome}"] = [f"outcome: {spaced(outcome)}"]
            graph.final.add(f"outcome {outcome}")
            graph.add_arrow(transition.dest or source, f"outcome {outcome}", label)
    return graph


def _timelines(auction: Auction) -> Graph:
    """The procedures' machines have the same states, so they are drawn as one."""
    first = auction.timelines[0].name
    graph = Graph(f"{auction.name}: each procedure's timeline", {first: [first]})
    for procedure in auction.procedures:
        rules = defaultdict(list)
        for transition in _transitions(timeline_machine(auction, procedure)):
            rules[transition.source, transition.dest].append(transition.rule)
        for (source, dest), causes in rules.items():
            graph.states |= {name: [spaced(name)] for name in (source, dest)}
            graph.add_arrow(source, dest, f"{spaced(procedure)}: {_causes(auction, causes)}")
    return graph


def _transitions(machine: Machine) -> list[Any]:
    """Each is a `RuleTransition` between two names, which the library's types cannot say."""
    return machine.get_transitions()


def _causes(auction: Auction, rules: list[Step | Procedure]) -> str:
    time = Words(auction).time
    missed = [f"{time(rule.normal_time)} missed" for rule in rules if isinstance(rule, Procedure)]
    numbers = ", ".join(str(rule.number) for rule in rules if isinstance(rule, Step))
    return ", ".join([*missed, f"step {numbers}"] if numbers else missed)


def _label(auction: Auction, step: Step) -> str:
    messages = " or ".join(case.then for case in step.send)
    return f"{Words(auction).when(step)} {messages} ({step.number})"
