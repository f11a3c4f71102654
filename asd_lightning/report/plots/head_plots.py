"""Figures of what a model used: values on the scalp, connections, and shares of attention."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import MaxNLocator

from asd_lightning.eeg.electrodes import projection
from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import BLUE, GREY, INK, VERMILION, Canvas, shortened
from asd_lightning.results.fold import FoldResult
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed

MOST_NAMES = 32
MOST_EDGES = 30
MOST_BARS = 12
UNUSED_GRAPH = 0.98
SMALL_CHANGE = 0.1
LEAST_AREA = 0.1  # of a map, where the head has the radius 1
LEAST_RANGE = 0.15  # of a map of losses, so that a tiny one stays pale
NO_MAP = "The bars show the highest values, as too few electrodes have a known position for a map."
SENSITIVITY = "Sensitivity to each electrode"
IN_PATCHES = (
    "the signals of a patch of neighbouring electrodes are mixed with those of another window. "
    "This dense cap has {:g} patches, and each one's change is divided equally among its "
    "electrodes. A small patch can therefore look stronger than a large one, so read the figure "
    "by regions."
)


def explanations(canvas: Canvas, folds: Sequence[FoldResult]) -> Iterator[Picture]:
    """A figure for each thing that the folds' models explain, averaged over the folds."""
    # The folds of a sweep may differ in their electrodes, and in the parts of their models.
    found: dict[tuple[str, str, tuple[str, ...]], list[np.ndarray]] = {}
    infos = {}
    for fold in folds:
        info = fold.inputs
        shares: dict[str, dict[str, float]] = {}
        infos[info.channels] = info
        for key, stored in fold.explanation.items():
            kind, _, title = key.partition(":")
            values = np.array(stored, float)
            if kind == "share" and values.size == 1:
                title, _, part = title.rpartition(":")
                shares.setdefault(title or part, {})[part] = values.item()
            elif values.shape == (info.n_channels,) * {"scalp": 1, "graph": 2}.get(kind, 3):
                found.setdefault((kind, title, info.channels), []).append(values)
        for title, parts in shares.items():
            found.setdefault(("share", title, tuple(parts)), []).append(np.array([*parts.values()]))
    counts: dict[str, int] = {}
    for kind, title, names in sorted(found, key=lambda key: (key[0] != "scalp", key[0])):
        usable = [values for values in found[kind, title, names] if np.isfinite(values).all()]
        if not usable:
            continue
        mean = np.mean(usable, axis=0)
        if kind == "share":
            axes = _bars(canvas, names, mean, "Share")
            caption = "Each bar is the weight that the model gives to one of its parts."
        else:
            axes, caption = (scalp_map if kind == "scalp" else _graph)(canvas, infos[names], mean)
        if kind == "graph":
            caption += f" {_effect(folds, title)}"
        if title == SENSITIVITY:
            unit = ", in log odds," if infos[names].target.classes else ""
            own = (fold for fold in folds if fold.inputs.channels == names)
            patches = max(fold.explanation.get(f"patches:{title}", 0) for fold in own)
            mixed = (
                IN_PATCHES.format(patches)
                if patches
                else "one electrode's signal is mixed with that of another window."
            )
            caption = (
                f"The figure shows how much the model's output{unit} changes when {mixed} {caption}"
            )
        counts[kind] = counts.get(kind, 0) + 1
        source = "The values are from one fold."
        if len(usable) > 1:
            source = f"The values are the mean of {len(usable)} folds."
        yield canvas.picture(axes, f"{kind}-{counts[kind]}", title, f"{caption} {source}")


def _effect(folds: Sequence[FoldResult], title: str) -> str:
    """A sentence on how much a graph matters to the predictions."""
    stored = (np.array(fold.explanation.get(f"effect:{title}", ()), float) for fold in folds)
    effects = [values for values in stored if values.shape == (2,) and np.isfinite(values).all()]
    if not effects:
        return "Its effect on the predictions was not measured, so it may explain nothing."
    change, agreement = np.mean(effects, axis=0)
    what = "probabilities" if folds[0].inputs.target.classes else "standardised predictions"
    said = (
        f"When all connections are made equal, the {what} change by {change:.3f} on "
        f"average, and their correlation with the original ones is {agreement:.3f}."
    )
    if agreement >= UNUSED_GRAPH and change < SMALL_CHANGE:
        said += " The model hardly uses this graph, so do not read it as an explanation."
    return said


def _placed(info: DataInfo) -> tuple[list[int], np.ndarray]:
    """The electrodes of known place, and those places within the unit circle."""
    known = [i for i, place in enumerate(info.positions) if place is not None]
    if not known:
        return [], np.empty((0, 2))
    channels = tuple(info.channels[i] for i in known)
    places = tuple(info.positions[i] for i in known)
    points = projection(replace(info, channels=channels, positions=places))
    return known, points / max(1.18, 1.06 * np.linalg.norm(points, axis=1).max())


def _head(canvas: Canvas, *, outline: bool = True) -> Axes:
    axes = canvas.axes(margins=(0.3, 0.05, 0.4, 0.05))
    axes.set(xlim=(-1.14, 1.14), ylim=(-1.12, 1.16))
    axes.set_axis_off()
    if outline:
        axes.add_patch(Circle((0, 0), 1, fill=False, ec=INK, lw=1, zorder=3))
        axes.plot([-0.12, 0, 0.12], [0.995, 1.12, 0.995], color=INK, lw=1)
        arc = np.linspace(-np.pi / 2, np.pi / 2, 15)
        for side in (-1, 1):
            axes.plot(side * (0.99 + 0.07 * np.cos(arc)), 0.16 * np.sin(arc), color=INK, lw=1)
    return axes


def _electrodes(axes: Axes, points: np.ndarray, names: Sequence[str], weight: np.ndarray) -> None:
    """Dots, with all names on a small cap and the weightiest on a dense one."""
    dense = len(points) > MOST_NAMES
    axes.plot(*points.T, "o", color=INK, ms=2.4 if dense else 3.5, mec="white", mew=0.4, zorder=4)
    _names(axes, points, names, weight, 0.05)


def _names(
    axes: Axes, points: np.ndarray, names: Sequence[str], weight: np.ndarray, above: float
) -> None:
    dense = len(points) > MOST_NAMES
    named: list[int] = []
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "alpha": 0.75, "lw": 0}
    for i in np.argsort(-weight, kind="stable")[: 12 if dense else None]:
        if all((np.abs(points[i] - points[j]) > (0.2, 0.1)).any() for j in named):
            named.append(i)
            x, y = points[i]
            axes.text(
                x, y + above, shortened(names[i], 8), size=7.5, ha="center", bbox=box, zorder=5
            )


def _spline(points: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A thin-plate spline, held within the measured range. SciPy's takes long to import."""

    def basis(where: np.ndarray) -> np.ndarray:
        r = np.linalg.norm(where[:, None] - points, axis=-1)
        return np.column_stack([r**2 * np.log(r + 1e-12), np.ones(len(where)), where])

    top = basis(points)
    system = np.vstack([top, np.pad(top[:, -3:].T, ((0, 0), (0, 3)))])
    weights = np.linalg.lstsq(system, np.pad(values, (0, 3)), rcond=None)[0]
    return (basis(at) @ weights).clip(values.min(), values.max())


def _reach(points: np.ndarray) -> np.ndarray:
    """The convex hull of the electrodes. Beyond it, a map would be invention."""
    angle = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    outermost = (np.column_stack([np.cos(angle), np.sin(angle)]) @ points.T).argmax(1)
    return points[[*dict.fromkeys(outermost.tolist())]]


def _area(outline: np.ndarray) -> float:
    x, y = outline.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def _ranked(canvas: Canvas, info: DataInfo, values: np.ndarray, title: str = "") -> Axes:
    order = np.argsort(-np.abs(values), kind="stable")
    return _bars(canvas, [info.channels[i] for i in order], values[order], title)


def _view(info: DataInfo, known: Sequence[int]) -> str:
    caption = "The head is seen from above, with the nose up."
    if unknown := [name for i, name in enumerate(info.channels) if i not in known]:
        caption += f" Electrodes of unknown position are not shown: {listed(unknown, 6)}."
    return caption


def electrode_shares(canvas: Canvas, info: DataInfo, shares: np.ndarray) -> tuple[Axes, str]:
    """A dot on the head for each electrode, coloured by its share, and how to read the figure."""
    known, points = _placed(info)
    if len(known) < len(shares) / 2:
        axes = _ranked(canvas, info, 100 * shares, "Recordings (%)")
        axes.set_xlim(0, None if shares.any() else 100)
        return axes, NO_MAP
    axes, shown = _head(canvas), 100 * shares[known]
    dense = len(known) > MOST_NAMES
    faces = ["white" if share == 0 else "none" for share in shown]
    size, (x, y) = 30 if dense else 110, points.T
    top = max(10, 10 * np.ceil(shown.max() / 10))
    dots = axes.scatter(x, y, s=size, c=shown, cmap="YlOrRd", vmin=0, vmax=top)
    axes.scatter(x, y, s=size, c=faces, edgecolors=GREY, linewidths=0.6)
    named = np.flatnonzero((shown > 0) | (not dense))
    named = named[np.argsort(-shown[named], kind="stable")][: MOST_BARS if dense else None]
    names = [info.channels[known[i]] for i in named]
    _names(axes, points[named], names, shown[named], 0.06 if dense else 0.09)
    if not shown.any():
        return axes, _view(info, known)
    scale = axes.figure.add_axes((0.865, 0.06, 0.022, 0.3))
    axes.figure.colorbar(dots, scale, ticks=[0, top], format="{x:.0f}%")
    return axes, f"White means none. {_view(info, known)}"


def region_map(
    canvas: Canvas, info: DataInfo, regions: Mapping[str, tuple[Sequence[str], float, bool]]
) -> tuple[Axes, str]:
    """Each region's electrodes in the colour of its value, which may get a star."""
    known, points = _placed(info)
    axes, names = _head(canvas), np.array(info.channels)[known]
    most = max(LEAST_RANGE, *(abs(value) for _, value, _ in regions.values()))
    look: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, "edgecolors": GREY}
    for electrodes, value, is_starred in regions.values():
        own = points[np.isin(names, electrodes)]
        size = 45 if len(known) > MOST_NAMES else 200
        dots = axes.scatter(
            own[:, 0], own[:, 1], s=size, c=[value] * len(own), linewidths=0.5, **look
        )
        if is_starred:
            axes.plot(*own.T, "*", color="white", mec=INK, mew=0.4, ms=size**0.5 * 0.7, zorder=4)
    if len(known) <= MOST_NAMES:
        _names(axes, points, names.tolist(), np.zeros(len(known)), 0.11)
    scale = axes.figure.add_axes((0.84, 0.06, 0.022, 0.22))
    axes.figure.colorbar(dots, scale, ticks=[-most, 0, most], format="{x:.2f}")
    return axes, _view(info, known)


def scalp_map(
    canvas: Canvas, info: DataInfo, values: np.ndarray, reach: float = 0
) -> tuple[Axes, str]:
    """Values on the head, and how to read them. A ``reach`` fixes a scale of both signs."""
    known, points = _placed(info)
    if len(known) < max(4, len(values) / 2):
        return _ranked(canvas, info, values), NO_MAP
    if _area(outline := _reach(points)) < LEAST_AREA:
        return _ranked(canvas, info, values), "The electrodes cover too little scalp for a map."
    axes = _head(canvas)
    grid = np.linspace(-1, 1, 48)
    shown = values[known]
    image = _spline(points, shown, np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2))
    signed, reach = bool(reach) or shown.min() < 0, reach or np.abs(shown).max() or 1
    levels = MaxNLocator(10).tick_values(-reach * signed, reach)
    colours = "RdBu_r" if signed else "YlGnBu"
    filled = axes.contourf(grid, grid, image.reshape(48, 48), levels, cmap=colours)
    filled.set_clip_path(Polygon(outline, transform=axes.transData))
    scale = axes.figure.add_axes((0.865, 0.06, 0.022, 0.3))
    axes.figure.colorbar(filled, scale, ticks=[levels[0], levels[-1]], format="{x:.2g}")
    _electrodes(axes, points, [info.channels[i] for i in known], np.abs(shown))
    return axes, f"{_view(info, known)} The colour ends at the outermost electrodes."


def _arcs(starts: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    """Bent lines: a straight one would seem to touch every electrode in its row."""
    t = np.linspace(0, 1, 13)[:, None]
    arcs = []
    for start, end in zip(starts, ends, strict=True):
        aside = (end - start)[::-1] * (-1, 1)
        inwards = -1 if aside @ (start + end) > 0 else 1
        arcs.append(start + t * (end - start) + 0.4 * inwards * t * (1 - t) * aside)
    return arcs


def _graph(canvas: Canvas, info: DataInfo, matrix: np.ndarray) -> tuple[Axes, str]:
    known, points = _placed(info)
    on_head = len(known) == len(matrix)
    if not on_head:
        angle = np.linspace(0, 2 * np.pi, len(matrix), endpoint=False)
        points = np.column_stack([np.sin(angle), np.cos(angle)])
    first, second = np.triu_indices(len(matrix), 1)
    weight = (matrix[first, second] + matrix[second, first]) / 2
    top = np.argsort(-np.abs(weight), kind="stable")[:MOST_EDGES][::-1]
    top = top[weight[top] != 0]
    axes, strength = _head(canvas, outline=on_head), np.abs(weight[top])
    caption = "No two electrodes are connected."
    if len(top):
        relative = (strength - strength.min()) / (np.ptp(strength) or 1)
        edges = LineCollection(
            _arcs(points[first[top]], points[second[top]]),
            linewidths=0.6 + 2.4 * relative,
            colors=[BLUE if w > 0 else VERMILION for w in weight[top]],
            linestyles=["-" if w > 0 else "--" for w in weight[top]],
            alpha=0.7,
        )
        axes.add_collection(edges, autolim=False)
        caption = (
            f"The lines are the {len(top)} strongest of {len(weight):,} connections. Their "
            f"strength runs from {strength.min():.3g} (thin) to {strength.max():.3g} (thick)."
        )
        if weight[top].min() < 0:
            caption += " Negative connections are dashed."
    degree = np.bincount(np.append(first[top], second[top]), minlength=len(matrix))
    _electrodes(axes, points, info.channels, degree)
    if not on_head:
        caption += " The electrodes are drawn on a ring, as some have no known position."
    return axes, caption


def _bars(canvas: Canvas, names: Sequence[str], values: np.ndarray, title: str) -> Axes:
    names, values = [shortened(name, 24) for name in names[:MOST_BARS]], values[:MOST_BARS]
    axes = canvas.axes(title, margins=(0.3 + 0.068 * max(map(len, names)), 0.48, 0.45, 0.15))
    rows = np.arange(len(names))
    bars = axes.barh(rows, values, 0.6, color=BLUE)
    axes.bar_label(bars, fmt="{:.2g}", padding=3, size=8, color=GREY)
    axes.set_yticks(rows, names)
    spare = max(0, 4 - len(names)) / 2
    axes.set_ylim(len(names) - 0.4 + spare, -0.6 - spare)
    axes.tick_params("y", length=0)
    return axes
