"""Legendre coefficients of a pulsar timing array's angular correlation (Allen & Romano, arXiv:2412.14852).

The names below are the whole public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import HarmonicsWarning, InputError, RunError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api.analyze import analyze
    from .api.check import check
    from .api.compare import compare
    from .api.estimate import estimate
    from .api.export import export
    from .api.forecast import forecast
    from .api.geometry import geometry
    from .api.run import run
    from .api.sample import sample
    from .api.simulate import simulate
    from .api.vary import vary
    from .models.custom import CustomModel
    from .report.by_name import plot
    from .report.comparison.forest import plot_forest
    from .report.files import write_report
    from .report.overlays import plot_curve, plot_spectrum
    from .results.results import Results

__all__ = [
    "CustomModel",
    "HarmonicsWarning",
    "InputError",
    "Results",
    "RunError",
    "analyze",
    "check",
    "compare",
    "estimate",
    "export",
    "forecast",
    "geometry",
    "plot",
    "plot_curve",
    "plot_forest",
    "plot_spectrum",
    "run",
    "sample",
    "simulate",
    "vary",
    "write_report",
]

# Each is imported on first use, so that the command's --help is instant. Any other is in api/, under its own name.
_HOMES = {
    "CustomModel": "models.custom",
    "Results": "results.results",
    "plot": "report.by_name",
    "plot_forest": "report.comparison.forest",
    "plot_curve": "report.overlays",
    "plot_spectrum": "report.overlays",
    "write_report": "report.files",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pta_harmonics' has no attribute '{name}'")
    return getattr(import_module("." + _HOMES.get(name, f"api.{name}"), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
