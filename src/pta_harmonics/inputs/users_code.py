"""Load a function that a config names as `file.py:function`. That runs the file."""

import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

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
    try:
        with _importing_beside(module, path.parent):
            spec.loader.exec_module(module)
            function = getattr(module, name, None)
            if callable(function):
                return use(function)
    except (Exception, SystemExit) as error:
        if "enterprise" in traceback.format_exc():  # If it is broken, importing it says so.
            import_extra("enterprise.signals.gp_signals", "enterprise", key)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{key} failed in {path}{where}: {type(error).__name__}: {error}") from error
    raise InputError(f"{key}: {path} has no function '{name}'.{suggestion(name, vars(module))}")


@contextmanager
def _importing_beside(module: ModuleType, folder: Path) -> Iterator[None]:
    """Afterwards Python forgets the module and its neighbours, and it keeps no compiled copies of them.

    So the next config gets its own neighbours as they then are, and their functions travel to the workers by value.
    """
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    writes_none = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_none
        sys.path.remove(str(folder))
        added = set(sys.modules) - before
        own = {module.__name__, *(name for name in added if _is_neighbour(name, folder))}
        for name in added:
            if name.partition(".")[0] in own:
                del sys.modules[name]


def _is_neighbour(name: str, folder: Path) -> bool:
    """Whether that module is a file in the folder, or a package in it that is not also installed from there."""
    spec = getattr(sys.modules[name], "__spec__", None)
    if spec is None or "." in name:
        return False
    if spec.submodule_search_locations is None:
        return spec.origin == str(folder / f"{name}.py")
    is_installed = any(finder.find_spec(name, None) for finder in sys.meta_path)
    return (folder / name).is_dir() and not is_installed
