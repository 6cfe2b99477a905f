"""A common free spectrum, as violins against frequency."""

import re
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from ..estimators.draws import common_columns
from ..results.results import Results
from ..results.summary import Summary
from .canvas import Canvas, paler
from .style import BLUE

#: A violin is a histogram of this many bins, smoothed over one and a half. A wider kernel would hide a narrow peak
#: that has a long tail, as most frequencies do.
BINS = 50
SMOOTHING = 1.5


def free_spectra(results: Results) -> dict[str, dict[int, int]]:
    """Each free spectrum that the pulsars share, with the column of each of its frequencies, which count from 0."""
    names = results.record["parameters"]
    spectra: dict[str, dict[int, int]] = defaultdict(dict)
    for column in common_columns(names, results.names):
        element = re.fullmatch(r"(.*log10_rho)_(\d+)", names[column])
        if element and np.ptp(results.draws["parameters"][:, column]) > 0:
            spectra[element[1]][int(element[2])] = column
    return spectra


def violins(canvas: Canvas, _: Summary, results: Results) -> None:
    spectra = free_spectra(results)
    panels = canvas.panels(len(spectra), 1, (6.4, 0.6 + 3.2 * len(spectra)))
    model = results.record["model"]
    for axes, (name, columns) in zip(panels, spectra.items(), strict=True):
        numbers = np.array(list(columns))
        if name in model["spectral"] and numbers.max() < len(model["frequencies"]):
            places = 1e9 * np.array(model["frequencies"])[numbers]
            axes.set_xlabel("frequency (nHz)")
        else:  # It is not the common process's, or the results do not record the frequencies.
            places = numbers + 1.0
            axes.set_xlabel("number of the frequency")
        room = np.diff(np.sort(places), prepend=0).min()
        for place, column in zip(places, columns.values(), strict=True):
            values = results.draws["parameters"][:, column]
            _violin(axes, place, room, values, results.draws["weight"], canvas.colour(0, BLUE))
        axes.set(ylabel=r"$\log_{10}(\rho\,/\,\mathrm{s})$", xlim=(0, places.max() + room))
        if len(spectra) > 1:
            axes.set_title(name, loc="left", parse_math=False)


def _violin(axes: Axes, place: float, room: float, values: np.ndarray, weights: np.ndarray, colour: str) -> None:
    counts, edges = np.histogram(values, BINS, weights=weights)
    density = gaussian_filter1d(counts, SMOOTHING)
    half_widths = 0.45 * room * density / density.max()
    middles = (edges[1:] + edges[:-1]) / 2
    axes.fill_betweenx(middles, place - half_widths, place + half_widths, fc=paler(colour), ec=colour, lw=0.7)
