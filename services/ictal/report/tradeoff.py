"""Draw sensitivity against false alarms."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ictal.report.pictures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    None: "the model as it is",
    "patient": "split by patient",
    "dataset": "split by data set",
    "seizure": "split by seizure",
    "windows": "shuffled windows (optimistic)",
}


def draw_tradeoff(path: Path, name: str, results: Sequence[Mapping[str, Any]]) -> None:
    """One curve for each result of `ictal evaluate`, with a star at the threshold in use."""
    events = results[0]["events"]
    figure = new_figure(f"{name}: {events['seizures']} seizures in {events['hours']:.1f} h", 7.5, 5)
    axes = figure.subplots()
    for result in results:
        points = [_point(figures) for figures in result["curve"]]
        (line,) = axes.plot(
            *zip(*points, strict=True), marker="o", markersize=4, label=_LABELS[result["split"]]
        )
        axes.plot(*_point(result["events"]), marker="*", markersize=15, color=line.get_color())
    axes.set(xlabel="false alarms a day", ylabel="seizures found (%)", ylim=(-3, 103))
    widest = max(axes.get_xlim()[1], 1)
    axes.set_xlim(-0.03 * widest, widest)
    _name_thresholds(axes, results[-1]["curve"], widest)
    axes.set_title("SzCORE means over patients, at each threshold. The star is the one in use.", fontsize=9)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    save_figure(figure, path)


def _name_thresholds(axes: "Axes", curve: Sequence[Mapping[str, Any]], widest: float) -> None:
    """Label each point that lies clear of the last one labelled."""
    last = (math.inf, math.inf)
    for figures in curve:
        alarms, found = _point(figures)
        if abs(alarms - last[0]) > 0.05 * widest or abs(found - last[1]) > 4:
            last = alarms, found
            axes.annotate(f"{figures['threshold']:g}", last, (5, -10), textcoords="offset points", fontsize=7)


def _point(figures: Mapping[str, Any]) -> tuple[float, float]:
    sensitivity = figures["sensitivity"]
    return figures["false_alarms_per_day"], math.nan if sensitivity is None else 100 * sensitivity
