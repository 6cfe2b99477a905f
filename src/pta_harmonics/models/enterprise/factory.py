"""Run the user's own function, which `data.factory` names as `file.py:function`."""

import importlib.util
import sys
import traceback
from pathlib import Path
from typing import Any

import cloudpickle

from ...errors import InputError, suggestion
from ...inputs.extras import import_extra
from ...inputs.files import existing


def call_factory(target: Path) -> tuple[Any, Any, Path]:
    """The pulsars and the PTA that the function returns, and its file."""
    file, _, name = str(target).rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise InputError(f"data.factory should be file.py:function, not '{target.name}'.")
    path = existing(Path(file), "data.factory")
    spec = importlib.util.spec_from_file_location(f"pta_harmonics_factory_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    before = set(sys.modules)
    sys.modules[spec.name] = module
    sys.path.insert(0, str(path.parent))
    try:
        spec.loader.exec_module(module)
        function = getattr(module, name, None)
        built = function() if callable(function) else None
    except (Exception, SystemExit) as error:
        if "enterprise" in traceback.format_exc():  # If it is broken, importing it says so.
            import_extra("enterprise.signals.gp_signals", "enterprise", "data.factory")
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"data.factory failed in {path}{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
    if not callable(function):
        raise InputError(f"data.factory: {path} has no function '{name}'.{suggestion(name, vars(module))}")
    if not (isinstance(built, tuple | list) and len(built) == 2):
        raise InputError(f"data.factory: {name}() in {path} should return (pulsars, pta).")

    # Workers cannot import the file or its neighbours, so their functions travel by value.
    for imported in [module, *(sys.modules[key] for key in set(sys.modules) - before)]:
        if Path(getattr(imported, "__file__", None) or "/").parent == path.parent:
            cloudpickle.register_pickle_by_value(imported)
    return built[0], built[1], path
