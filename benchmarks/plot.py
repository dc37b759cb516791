"""The ratios against their targets, as SVG."""

from collections.abc import Iterable
from pathlib import Path

from benchmarks.figures import Figure

_MET, _MISSED, _ALLOWED = "#1a7f37", "#cf222e", "#dafbe1"


def plot(figures: Iterable[Figure], file: Path) -> None:
    import matplotlib.figure  # Slow to load, and most runs draw nothing.
    import matplotlib.ticker

    judged = [(figure, figure.target) for figure in figures if figure.target]
    drawing = matplotlib.figure.Figure((10, 1.2 + 0.3 * len(judged)), layout="constrained")
    axes = drawing.add_subplot(xscale="log")
    for line, (figure, target) in enumerate(judged):
        colour = _MET if figure.is_met else _MISSED
        axes.plot(figure.interval or [figure.ratio] * 2, [line, line], color=colour)
        axes.plot(figure.ratio, line, "o" if figure.is_met else "X", color=colour)
        axes.plot(target.bound, line, "|", color="black", markersize=14)
    left, right = axes.get_xlim()
    for line, (_, target) in enumerate(judged):
        edge = right if target.sign == "≥" else left
        axes.fill_between([edge, target.bound], line - 0.35, line + 0.35, color=_ALLOWED, zorder=0)
    axes.set(xlim=(left, right), ylim=(len(judged), -1))
    axes.set_xlabel(
        "Ours ÷ theirs, with its 95% interval.\nThe target is shaded; a cross is a miss."
    )
    axes.set_yticks(
        range(len(judged)), [f"{each.work} ÷ {each.peer}".replace("`", "") for each, _ in judged]
    )
    axes.xaxis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "stable"}):
        drawing.savefig(file, format="svg", metadata={"Date": None})
