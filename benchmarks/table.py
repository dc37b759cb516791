"""The figures as a Markdown table."""

from collections.abc import Iterable

from benchmarks.figures import Figure, Unit

_HEADINGS = ("Work", "Ours", "Beside", "Theirs", "Ratio (95%)", "Target", "Result", "Samples")


def markdown(figures: Iterable[Figure]) -> str:
    lines = [_HEADINGS, ["---"] * len(_HEADINGS), *map(_cells, figures)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cells(figure: Figure) -> list[str]:
    target = _target(figure)
    return [
        figure.work,
        _amount(figure.our_value, figure.unit),
        figure.peer,
        _amount(figure.their_value, figure.unit) if figure.theirs else "",
        _ratio(figure) if figure.theirs else "",
        target,
        target and ("met" if figure.is_met else "**missed**"),
        str(len(figure.ours)),
    ]


def _amount(value: float, unit: Unit) -> str:
    scaled = value * unit.scale
    return (f"{scaled:,.0f}" if scaled >= 100 else f"{scaled:.3g}") + unit.suffix


def _ratio(figure: Figure) -> str:
    interval = figure.interval
    return f"{figure.ratio:.2f}" + (" ({:.2f} to {:.2f})".format(*interval) if interval else "")


def _target(figure: Figure) -> str:
    parts = [f"{figure.target.sign} {figure.target.bound:g}"] if figure.target else []
    if figure.ceiling:
        parts.append(f"under {_amount(figure.ceiling, figure.unit)}")
    return ", and ".join(parts)
