"""Run the user's own function, which `data.factory` names as `file.py:function`."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from ...inputs.users_code import file_and_name, with_function


def call_factory(target: Path) -> tuple[Any, Any, Path]:
    """The pulsars and the PTA that the function returns, and its file."""
    path, name = file_and_name(target, "data.factory")
    built = with_function(target, "data.factory", lambda function: function())
    if not (isinstance(built, tuple | list) and len(built) == 2):
        raise InputError(f"data.factory: {name}() in {path} should return (pulsars, pta).")
    return built[0], built[1], path
