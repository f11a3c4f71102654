"""The report of ``curve``."""

from asd_lightning.report.document import Page, Picture, Section, Table, Tile
from asd_lightning.report.plots.canvas import BLUE, GREY, Canvas
from asd_lightning.report.wording import cohort_name, ends
from asd_lightning.results.curve import CurveResults
from asd_lightning.text import counted, listed


def curve_page(results: CurveResults, canvas: Canvas) -> Page:
    """The page of a learning curve."""
    metric, most = results.target.primary, results.points[-1].people
    tiles = [
        Tile(f"{metric.title} with {most:,}", f"{results.whole.value:.2f}", ends(results.whole)),
        Tile(
            f"Gain since {results.rise_from:,}", f"{results.rise.value:+z.2f}", ends(results.rise)
        ),
        Tile(f"People for a width of {results.width:g}", f"{results.people_needed:,}", "about"),
    ]
    header, *rows = results.table
    sections = [
        Section(
            "The learning curve",
            "The curve does not say what more people would score, so it ends at this cohort.",
            [_picture(results, canvas)],
            [Table(header, rows, source="curve.csv")],
            wide=True,
        ),
        Section("Methods", paragraphs=[_methods(results)]),
    ]
    title = f"{results.title} on {cohort_name(results.data)}"
    return Page("Learning curve", title, results.headline, results.remarks, tiles, sections)


def _picture(results: CurveResults, canvas: Canvas) -> Picture:
    metric, points = results.target.primary, results.points
    axes = canvas.axes("Training people", metric.title, size=(5.0, 3.1))
    people = [point.people for point in points]
    low, high = [point.low for point in points], [point.high for point in points]
    axes.fill_between(people, low, high, color=BLUE, alpha=0.15, lw=0)
    axes.plot(people, [point.value for point in points], "o-", color=BLUE, ms=4.5)
    axes.axhline(metric.chance, color=GREY, lw=0.8, linestyle=":")
    axes.set_xticks(people)
    axes.set_xlim(0, None)
    axes.set_ylim(max(axes.get_ylim()[0], metric.chance - 1.05), None)  # an R² has no floor
    caption = (
        "Every point is tested on the same people. The band is each point's 95% interval, and the "
        f"dotted line is {results.target.guess}. The points share most of their error, so judge a "
        "rise by the paired gain, and not by the overlap."
    )
    return canvas.picture(axes, "learning-curve", "By the number of training people", caption)


def _methods(results: CurveResults) -> str:
    sizes = listed([str(point.people) for point in results.points[:-1]])
    return (
        f"In each of the run's {counted(results.n_folds, 'fold')}, the whole pipeline was fitted "
        f"again on about {sizes} of its training people. The test and validation people stayed "
        "the same. The sets were nested and stratified, kept families and each person's visits "
        f"whole, and were drawn {counted(results.draws, 'time')}. The gain is a paired difference "
        "on the test people. The number of people for a narrower interval assumes that the "
        "variance falls in proportion to their number."
    )
