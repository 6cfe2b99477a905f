"""Tables, JSON and plots of what needs no data: an array's geometry, and a forecast."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import Notice
from ..estimators.freedom import Geometry
from ..results.forecast import Forecast
from ..results.ownership import write_files
from .console import show_table
from .tables import Table, as_json

if TYPE_CHECKING:
    from .canvas import Canvas

FORMAT_VERSION = 1
#: A multipole counts as measurable when its HD value is this many standard deviations.
MEASURABLE = 3


class Wanted(NamedTuple):
    """Whether to print JSON, where to write files if anywhere, and the warnings that go with them."""

    json: bool
    folder: Path | None
    overwrite: bool
    warnings: list[Notice]


def show_geometry(geometry: Geometry, wanted: Wanted) -> None:
    content = {key: getattr(geometry, key) for key in ("l", "matched", "clean", "v", "G", "rank", "pulsars")}
    columns = zip(geometry.l, geometry.matched, geometry.clean, geometry.v, np.diag(geometry.G), strict=True)
    rows = [[str(l), str(2 * l + 1), f"{a:.3f}", f"{b:.3f}", f"{v:.4g}", f"{G:.5g}"] for l, a, b, v, G in columns]
    title = f"Angular degrees of freedom of {geometry.pulsars} pulsars, 2 L_eff + 1"
    table = Table(title, ["l", "2l+1", "matched", "clean", "v_l", "G_ll"], rows)
    _show("geometry", content, [table], partial(_plot_geometry, geometry), wanted)


def show_forecast(forecast: Forecast, wanted: Wanted) -> None:
    multipoles = [f"l = {l}" for l in forecast.l]
    rows = [
        [f"{span:.3g}", *(f"{value:.3g}" for value in sigma)]
        for span, sigma in zip(forecast.years, forecast.sigma["clean"], strict=True)
    ]
    rows.append(["HD", *(f"{value:.3g}" for value in forecast.expected)])
    quantities = {"σ": forecast.sigma, "2L_eff+1": forecast.two_l_eff_plus_one, "N_freq": forecast.n_freq}
    last = []
    for estimator in ("clean", "matched"):
        for name, values in quantities.items():
            in_last_year = np.atleast_2d(values[estimator])[-1]
            last.append([f"{name}, {estimator}", *(f"{value:.3g}" for value in in_last_year)])
    tables = [
        Table(f"σ of the clean c_l (fiducial {forecast.fiducial})", ["years", *multipoles], rows),
        Table(f"After {forecast.years[-1]:.3g} years", ["", *multipoles], last),
    ]
    _show("forecast", vars(forecast), tables, partial(_plot_forecast, forecast), wanted)


def _show(name: str, content: dict[str, object], tables: list[Table], draw: Callable, wanted: Wanted) -> None:
    messages = [notice.message for notice in wanted.warnings]
    folder = wanted.folder
    text = as_json({**content, "warnings": messages, "format_version": FORMAT_VERSION})
    if folder:
        from .drawing import stamped_files

        plots = stamped_files(draw, name, [], [notice.code for notice in wanted.warnings])
        write_files(folder, {f"{name}.json": text.encode(), **plots}, wanted.overwrite)
    if wanted.json:
        print(text, end="")
        return
    for table in tables:
        show_table(table)
    if folder:
        print(f"\nWrote {name}.json, {name}.png and {name}.pdf to {folder}.")


def _plot_geometry(geometry: Geometry, canvas: "Canvas") -> None:
    from .plots import angular_freedom

    angular_freedom(canvas, canvas.axes(), geometry)


def _plot_forecast(forecast: Forecast, canvas: "Canvas") -> None:
    from matplotlib.ticker import LogLocator

    axes = canvas.axes()
    for l, expected, sigma in zip(forecast.l, forecast.expected, forecast.sigma["clean"].T, strict=True):
        if expected:
            axes.plot(forecast.years, expected / sigma, "o-", ms=4, label=rf"$\ell = {l}$")
    if len(forecast.years) == 1:
        axes.set_xticks(forecast.years, [f"{forecast.years[0]:.3g}"])
    axes.axhline(MEASURABLE, color="grey", ls="--", lw=1, label=rf"${MEASURABLE}\sigma$")
    axes.set(xlabel="years of observation", ylabel=r"$\langle c_\ell \rangle\, /\, \sigma(\hat c_\ell)$", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_minor_formatter("")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(f"clean estimator, fiducial: {forecast.fiducial.upper()}")
    canvas.figure.legend(loc="outside right center")
