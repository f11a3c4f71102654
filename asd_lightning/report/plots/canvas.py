"""The look of all figures, and the marks that must travel with them.

A figure is one panel with fixed margins and is drawn once, as SVG: layout engines draw twice.
"""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from asd_lightning.report.document import Picture

# Okabe and Ito's colours. Wherever two meet, a marker or a dash tells them apart as well.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
INK, GREY, FAINT, ALARM = "#1c2733", "#66727f", "#c9d0d8", "#a4250f"
WIDTH = 3.5  # inches: one column of a journal, and the width of a phone
STAMP = 0.2
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "asd_lightning",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.formatter.limits": (-3, 5),
    "axes.titley": 1.0,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}
# Text is laid out in Matplotlib's own font, which is wider than any of these.
FONTS = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans'"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_VERTEX = re.compile(r"\nL (-?\d+\.\d\d)\d* (-?\d+\.\d\d)\d* (?=\n)")


@contextmanager
def styled() -> Iterator[None]:
    """Draw in our style, whatever the user's matplotlibrc says."""
    defaults = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k != "backend"}
    with matplotlib.rc_context(defaults | STYLE), warnings.catch_warnings():
        # Text stays text, so the viewer's fonts supply what Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def shortened(text: str, most: int) -> str:
    """A label on one line, with its middle left out if it is too long."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"


def legend_above(axes: Axes, columns: int = 3) -> None:
    """A legend in the top margin, where it hides no data."""
    spacing = {"borderaxespad": 0, "borderpad": 0.2, "labelspacing": 0.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **spacing)


def class_look(number: int) -> tuple[str, Any]:
    """The colour and the dashes of a class, which tell it from the others even in grey."""
    return PALETTE[number % len(PALETTE)], _DASHES[number % len(_DASHES)]


def class_margins(n_classes: int) -> tuple[float, ...]:
    """Margins with room above for a legend of one row for each class."""
    return 0.6, 0.48, 0.15, 0.04 + 0.17 * max(2, n_classes)


def class_label(name: str, people: int) -> str:
    """A class's row in a legend. The leading space keeps a name that starts with _ in sight."""
    return f" {shortened(name, 28)} ({people:,})"


class Canvas:
    """Makes the figures of one report, each with ``stamp`` across its top."""

    def __init__(self, stamp: str = "") -> None:
        self.stamp = stamp

    def axes(
        self,
        x: str = "",
        y: str = "",
        *,
        size: tuple[float, float] = (WIDTH, 2.9),
        margins: Sequence[float] = (0.6, 0.48, 0.15, 0.25),
    ) -> Axes:
        """The axes of a new figure. Margins are in inches: left, bottom, right and top."""
        (width, inner), (left, bottom, right, top) = size, margins
        height = inner + STAMP * bool(self.stamp)
        figure = Figure((width, height))
        if self.stamp:
            edge, place = inner / height, figure.transFigure
            figure.add_artist(Rectangle((0, edge), 1, 1 - edge, transform=place, fc=ALARM, lw=0))
            text: dict[str, Any] = {"ha": "center", "va": "center_baseline", "weight": "bold"}
            figure.text(0.5, (1 + edge) / 2, self.stamp, color="white", size=7.5, **text)
        across, up = (width - left - right) / width, (inner - bottom - top) / height
        axes = figure.add_axes((left / width, bottom / height, across, up), xlabel=x, ylabel=y)
        axes.locator_params(nbins=5)
        # Placing a label by itself, Matplotlib would measure every tick a second time.
        axes.xaxis.set_label_coords(0.5, -0.28 / (up * height))
        axes.yaxis.set_label_coords(-(left - 0.17) / (across * width), 0.5)
        return axes

    def picture(self, axes: Axes, name: str, title: str, caption: str) -> Picture:
        """Draw the figure of these axes."""
        text = io.StringIO()
        metadata = {"Title": title, "Date": None, "Creator": None, "Format": None, "Type": None}
        assert isinstance(axes.figure, Figure)
        FigureCanvasSVG(axes.figure).print_svg(text, metadata=metadata)
        svg = _NOT_XML.sub("\ufffd", text.getvalue()).replace("'DejaVu Sans'", FONTS)
        # A hundredth of a point is fine enough, and makes a trace a third smaller.
        return Picture(name, title, caption, _VERTEX.sub(r"\nL \1 \2", svg))
