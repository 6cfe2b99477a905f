"""Several runs side by side: their c_l on one plot, and the settings in which they differ."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError, repeated
from ..results.ownership import write_files
from ..results.results import Results
from ..results.summary import Summary, verdict_on_bands
from .caveats import SIMULATED, flags
from .drawing import stamped_files
from .overlays import plot_curve, plot_spectrum
from .tables import Table, as_json

FORMAT_VERSION = 1
#: These say where and under what name a run was made, and change no number.
IMMATERIAL = ("compute", "output", "label", "accept_warnings")
#: The table shows only the end of a longer value.
WIDEST_CELL = 50


def compare(folders: Sequence[Path], output: Path, estimator: str, scale: str, overwrite: bool) -> Table:
    """Write compare.json and the two plots. Returns the table of differences."""
    if len(folders) < 2:
        raise InputError("compare needs the folders of at least two runs.")
    runs = [Results.load(folder) for folder in folders]
    labels = [run.label or folder.absolute().name for run, folder in zip(runs, folders, strict=True)]
    if repeated(labels):
        labels = [str(folder) for folder in folders]

    different = _differences(runs)
    described = [_described(run, label, estimator, scale) for run, label in zip(runs, labels, strict=True)]
    content = {
        "format_version": FORMAT_VERSION,
        "estimator": estimator,
        "scale": scale,
        "runs": described,
        "differences": different,
    }
    files = {"compare.json": as_json(content).encode()}
    notes = [SIMULATED] if any(run.record["simulated"] for run in runs) else []
    plots = {"compare_spectrum": plot_spectrum}
    if estimator != "matched":
        plots["compare_curve"] = plot_curve
    for name, plot in plots.items():
        on_axes = partial(plot, runs, scale=scale, estimator=estimator, labels=labels)
        files |= stamped_files(partial(_draw, on_axes), name, notes, warning_codes=[])
    write_files(output, files, overwrite)

    rows = [[key, *map(_short, by_run)] for key, by_run in different.items()]
    codes = [", ".join(flags(run.summary()["warning_codes"])) for run in runs]
    if any(codes):
        rows.append(["warnings", *codes])
    note = "" if different else "These runs have the same settings and inputs."
    return Table("How the runs differ", ["setting", *labels], rows, note)


def _differences(runs: list[Results]) -> dict[str, list[object]]:
    """The settings in which the runs differ, with each run's value."""
    settings = [dict(_settings(run)) for run in runs]
    keys = dict.fromkeys(key for of_run in settings for key in of_run)
    different = {}
    for key in keys:
        values = [of_run.get(key) for of_run in settings]
        all_equal = all(value == values[0] for value in values)
        if not all_equal and not all(map(_is_off, values)):
            different[key] = values
    return different


def _is_off(value: object) -> bool:
    """A key that a run lacks, as it does those of a block that it has not got, counts as off. A zero does not."""
    is_number = type(value) in (int, float)
    return not value and not is_number


def _described(run: Results, label: str, estimator: str, scale: str) -> dict[str, object]:
    """A run's entry in compare.json."""
    multipoles = run.multipoles(estimator)
    band = run.band(0.68, estimator, scale)
    summary = run.summary()
    return {
        "label": label,
        "l": multipoles,
        "q16": band.lower,
        "q50": band.median,
        "q84": band.upper,
        "bands_hold": _bands_hold(summary, estimator),
        "reliable": verdict_on_bands(summary, estimator)["reliable"],
        "warnings": summary["warnings"],
    }


def _bands_hold(summary: Summary, estimator: str) -> str:
    """Whether they hold any true c_l, or only the fiducial's."""
    if estimator == "matched":
        return "fiducial"
    return summary["bands_hold"] if estimator == "clean" else "any"


def _draw(plot: Callable[..., object], figure: Figure) -> None:
    figure.set_size_inches(6.8, 4.8)
    axes = figure.subplots()
    plot(axes)
    axes.get_legend().remove()
    axes.autoscale(axis="y")  # The room that was made for that legend is not needed.
    figure.legend(loc="outside lower center", ncols=2)


def _settings(run: Results) -> Iterator[tuple[str, object]]:
    """Every dotted key, and checksums of the inputs, which can differ under one path."""
    yield from _flat({key: value for key, value in run.config.items() if key not in IMMATERIAL})
    fingerprint = run.record["fingerprint"]
    yield "number of pulsars", len(run.names)
    of_data_files = hashlib.sha256("".join(fingerprint["data files"]).encode()).hexdigest()
    yield "checksum of the data files", of_data_files[:8]
    yield "checksum of the draws", fingerprint["draws"][:8]
    yield "version", run.versions.get("pta-harmonics")


def _flat(block: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in block.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _short(value: object) -> str:
    if value is None:
        return "–"
    text = value if isinstance(value, str) else json.dumps(value)
    if len(text) <= WIDEST_CELL:
        return text
    return "…" + text[-(WIDEST_CELL - 1) :]
