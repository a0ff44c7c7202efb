"""The few kinds of mark that the report's charts are made of, drawn as inline SVG."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from textwrap import shorten
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from flows.report.wording import day_and_month

NAVY, RED, GREY = "#1f3a5f", "#b3261e", "#9aa3ad"
COLOURS = [NAVY, "#d98e32", "#3f8f8a", "#8a6bb1", GREY, "#b5534b", "#6c9a3b"]

_LOOK: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "withprofits",
    "text.parse_math": False,
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "xtick.color": "#4b5563",
    "ytick.color": "#4b5563",
}
_WIDTH, _ROW, _INCHES_A_LABEL = 8.6, 2.1, 0.5


@dataclass
class Chart:
    section: str
    title: str
    note: str = ""
    svg: str = ""
    follows_tables: bool = False
    """Whether it stands after its section's tables, and not before them."""


@contextmanager
def drawing(
    chart: Chart,
    panels: int = 1,
    across: int = 4,
    height: float = _ROW,
    left: float = 0.6,
    share: bool = False,
    above: float = 0.0,
) -> Iterator[list[Any]]:
    """Panels in rows. The margins are fixed, since fitting them costs more than drawing.

    Sizes are in inches. ``above`` is room at the top for a legend.
    """
    across = min(across, panels)
    rows, gap = -(-panels // across), 0.25 if share else 0.7
    with matplotlib.rc_context(_LOOK):
        whole_height = height * rows + above
        figure = Figure(figsize=(_WIDTH, whole_height))
        width = (_WIDTH - left - 0.15 - gap * (across - 1)) / across
        layout = {"left": left / _WIDTH, "right": 1 - 0.15 / _WIDTH, "wspace": gap / width}
        layout |= {
            "bottom": 0.42 / whole_height,
            "top": 1 - (0.25 + above) / whole_height,
            "hspace": 0.67 / (height - 0.67),
        }
        axes = figure.subplots(
            rows, across, sharey=share, squeeze=False, gridspec_kw=layout
        ).ravel()
        for spare in axes[panels:]:
            spare.remove()
        for each in axes[:panels]:
            for axis in (each.xaxis, each.yaxis):
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
        yield list(axes[:panels])
        text = io.StringIO()
        FigureCanvasSVG(figure).print_svg(text)
    svg = text.getvalue()
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    chart.svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg, count=2)


def short(name: Any, width: int = 34) -> str:
    """A name that fits. A swept case keeps its values, and loses its parameters' names."""
    text = "".join(each if each.isprintable() else " " for each in str(name))
    if len(text) > width:
        text = re.sub(r"[\w.]+=", "", text)
    return (
        text
        if len(text) <= width
        else (
            shorten(text, width, placeholder="...")
            if " " in text[5:width]
            else text[: width - 3] + "..."
        )
    )


def fan(axes: Any, values: xr.DataArray, title: Any, scale: float = 1.0) -> None:
    """Bands between matching percentiles, from (percentile, time)."""
    levels, x = values["percentile"].values, values[values.dims[1]].values
    ys = values.values * scale
    for low in range(len(levels) // 2):
        if levels[low] not in (1, 10) or len(levels) < 9:
            axes.fill_between(x, ys[low], ys[-1 - low], color=NAVY, alpha=0.16, linewidth=0)
    median = ys[np.abs(levels - 50).argmin()]
    axes.plot(x, median, color=NAVY, marker="." if np.isfinite(median).sum() < 3 else None)
    axes.set(title=short(title))


def fan_note(levels: Sequence[float] | np.ndarray) -> str:
    middle = min(levels, key=lambda each: abs(each - 50))
    line = "the median" if middle == 50 else f"percentile {middle:g}"
    ends = f"{levels[0]:g} and {levels[-1]:g}"
    return f"The solid line is {line}, and the bands reach percentiles {ends}."


def in_calendar_years(axes: Any, today: date, over_the_year: bool = False) -> None:
    """For an axis of years, each of which ends on the valuation date's anniversary."""
    most = max(round(axes.get_position().width * _WIDTH / _INCHES_A_LABEL), 3)
    axes.xaxis.set_major_locator(
        MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_xlabel(f"{'year to' if over_the_year else 'at'} {day_and_month(today)}")


def spreads(axes: Any, values: xr.DataArray, scale: float = 1.0) -> None:
    """A floating bar for each label, from (percentile, label)."""
    ys, labels = values.values * scale, values[values.dims[1]].values
    for low in range(len(ys) // 2):
        axes.bar(range(len(labels)), ys[-1 - low] - ys[low], 0.6, ys[low], color=NAVY, alpha=0.2)
    axes.plot(ys[len(ys) // 2], "_", color=NAVY, markersize=14)
    axes.use_sticky_edges = False
    axes.set_xticks(range(len(labels)), [short(str(each).replace("_", " "), 12) for each in labels])
    axes.axhline(0, color=GREY, linewidth=0.6)


def dots(axes: Any, x: Any, y: Any, **options: Any) -> None:
    axes.plot(x, y, ".", markersize=2.5, alpha=0.7, **options)
