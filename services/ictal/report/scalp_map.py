"""Draw a ranking of electrodes as a heat-map on the scalp, beside its AUC curve."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.electrodes import seen_from_above
from ictal.eeg.text import counted
from ictal.report.pictures import new_figure, plain, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_PIXELS = 200
# In head radii: the width of each electrode's colour, and how far from any electrode colour is shown.
_BLUR, _REACH = 0.22, 0.42
_HEADS_IN_A_ROW = 4
_MOST_HEADS = 48


def draw_ranking(path: Path, result: Mapping[str, Any], *, per_patient: bool = False) -> None:
    """The result of `ictal channels`. With `per_patient`, the patients' own maps go below the cohort's."""
    patients = list(result["patients"].items())[:_MOST_HEADS] if per_patient else []
    rows = math.ceil(len(patients) / _HEADS_IN_A_ROW)
    title = f"Electrodes ranked by {result['ranker']}, {counted(len(result['patients']), 'patient')}"
    figure = new_figure(title, 11.5 if result["validation"] or rows else 6.5, 5.5 + 3 * rows)
    grid = figure.add_gridspec(1 + rows, _HEADS_IN_A_ROW, height_ratios=[5.5, *[3] * rows])
    head = figure.add_subplot(grid[0, :2] if result["validation"] else grid[0, :])
    figure.colorbar(_draw_head(head, result, 9), ax=head, shrink=0.7, panchor=False, label="score")
    head.set_title(f"Dark: the top {len(result['top'])}. Lines: the proposed pairs.", fontsize=9)
    if result["validation"]:
        _draw_curve(figure.add_subplot(grid[0, 2:]), result["validation"])
    for index, (name, choice) in enumerate(patients):
        axes = figure.add_subplot(grid[1 + index // _HEADS_IN_A_ROW, index % _HEADS_IN_A_ROW])
        _draw_head(axes, choice, 6)
        axes.set_title(plain(name), fontsize=9)
    save_figure(figure, path)


def heat(scores: Mapping[str, float], places: NDArray[np.float64]) -> NDArray[np.float64]:
    """The scores blended at `places` (..., 2). It is NaN where no electrode is near."""
    distances = np.linalg.norm(places[..., None, :] - [seen_from_above(name) for name in scores], axis=-1)
    weights = np.exp(-((distances / _BLUR) ** 2))
    blended = weights @ list(scores.values()) / weights.sum(axis=-1)
    return np.where(distances.min(axis=-1) <= _REACH, blended, np.nan)


def _draw_head(axes: "Axes", choice: Mapping[str, Any], font_size: float) -> "AxesImage":
    from matplotlib.patches import Circle

    scores = {entry["electrode"]: entry["score"] for entry in choice["ranking"]}
    line = np.linspace(-1, 1, _PIXELS)
    colours = heat(scores, np.stack(np.meshgrid(line, line), axis=-1))
    image = axes.imshow(colours, cmap="YlOrRd", vmin=0, origin="lower", extent=(-1, 1, -1, 1))
    image.set_clip_path(axes.add_patch(Circle((0, 0), 1, fill=False, linewidth=1.5)))
    axes.plot([-0.1, 0, 0.1], [0.995, 1.12, 0.995], color="black", linewidth=1.5)
    for pair in choice["pairs"]:
        axes.plot(
            *np.transpose([seen_from_above(name) for name in pair.split("-")]), color="navy", linewidth=3
        )
    for name in scores:
        fill, ink = ("navy", "white") if name in choice["top"] else ("white", "black")
        x, y = seen_from_above(name)
        disc = {"boxstyle": "circle,pad=0.25", "facecolor": fill, "linewidth": 0.5}
        axes.text(x, y, name, color=ink, fontsize=font_size, ha="center", va="center", bbox=disc)
    for x, side in ((-1, "L"), (1, "R")):
        axes.text(x, 0.9, side, fontsize=font_size + 2, ha="center")
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.15))
    axes.set_axis_off()
    return image


def _draw_curve(axes: "Axes", validation: Mapping[str, Any]) -> None:
    counts = [point["electrodes"] for point in validation["curve"]]
    for key, label in (("auc", "mean by patient"), ("pooled_auc", "pooled windows")):
        axes.plot(counts, [point[key] for point in validation["curve"]], marker="o", label=label)
    axes.axhline(0.5, color="grey", linestyle=":", label="chance")
    axes.set(xlabel="electrodes worn", ylabel="window AUC", xticks=counts)
    axes.set_ylim(top=1.01)
    axes.set_title(f"Split by {validation['split']}, ranked inside the training folds", fontsize=9)
    axes.grid(alpha=0.3)
    axes.legend()
