"""The pictures of a report that show no single person, as images for W&B."""

import re
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import Canvas, styled
from asd_lightning.report.writing import PAGES, stamp_of
from asd_lightning.results.files import read_results

# A new picture stays on this machine until it is listed here.
AGGREGATE = re.compile(
    r"roc|confusion|calibration|permutations|generators|(synthetic|ranking|differences)-.+"
)
DPI = 150


class _Raster(Canvas):
    """Draws only the listed pictures. It drops their captions, which may name a fold's people."""

    def __init__(self, stamp: str) -> None:
        super().__init__(stamp)
        self.images: dict[str, tuple[np.ndarray, str]] = {}

    def picture(self, axes: Axes, name: str, title: str, caption: str) -> Picture:
        if AGGREGATE.fullmatch(name):
            assert isinstance(axes.figure, Figure)
            axes.figure.set_dpi(DPI)
            (drawn := FigureCanvasAgg(axes.figure)).draw()
            self.images[name] = np.asarray(drawn.buffer_rgba())[..., :3], title
        return Picture(name, title, caption, "")


def aggregate_figures(folder: Path) -> dict[str, tuple[np.ndarray, str]]:
    """Those of a finished folder by their names, each with its title."""
    results = read_results(folder)
    canvas = _Raster(stamp_of(results))
    with styled():
        PAGES[results.page](folder, results, canvas)
    return canvas.images
