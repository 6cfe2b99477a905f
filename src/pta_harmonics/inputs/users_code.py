"""Load a function that a config names as `file.py:function`. That runs the file."""

import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from ..errors import InputError, suggestion
from .extras import import_extra
from .files import existing

T = TypeVar("T")


def file_and_name(target: Path, key: str) -> tuple[Path, str]:
    """The two parts of the `target` that the config's `key` gives."""
    file, _, name = str(target).rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise InputError(f"{key} should be file.py:function, not '{target.name}'.")
    return existing(Path(file), key), name


def with_function(target: Path, key: str, use: Callable[[Callable[..., Any]], T]) -> T:
    """What `use` makes of the function, which can meanwhile import the files beside its own."""
    path, name = file_and_name(target, key)
    spec = importlib.util.spec_from_file_location(f"pta_harmonics_users_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    before = set(sys.modules)
    sys.modules[spec.name] = module
    sys.path.insert(0, str(path.parent))
    try:
        spec.loader.exec_module(module)
        function = getattr(module, name, None)
        if callable(function):
            made = use(function)
    except (Exception, SystemExit) as error:
        if "enterprise" in traceback.format_exc():  # If it is broken, importing it says so.
            import_extra("enterprise.signals.gp_signals", "enterprise", key)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{key} failed in {path}{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
    if not callable(function):
        raise InputError(f"{key}: {path} has no function '{name}'.{suggestion(name, vars(module))}")

    # Workers cannot import the file or its neighbours, so their functions travel by value.
    for imported in [module, *(sys.modules[added] for added in set(sys.modules) - before)]:
        if Path(getattr(imported, "__file__", None) or "/").parent == path.parent:
            cloudpickle.register_pickle_by_value(imported)
    return made
