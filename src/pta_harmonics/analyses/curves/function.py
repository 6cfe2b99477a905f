"""A user's function of the angle, as a setting. A config names it as `file.py:function`, and Python may pass it."""

import hashlib
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from ...execution.workers import packed
from ...inputs import files
from ...inputs.paths import expanded
from ...inputs.users_code import file_and_name, with_function
from ...likelihood.forms import Function

#: A function is told from another by its curves at this many sets of its parameters.
PROBES = 500


@dataclass(frozen=True, eq=False)
class UsersFunction:
    """The `function`, the `name` by which the results know it, and the checksum of any file that it is in."""

    function: Callable[..., object]
    name: str
    of_file: str = ""

    def __call__(self, angles: np.ndarray, /, **parameters: float) -> object:
        return self.function(angles, **parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        """It travels to the workers as a model does, and so may hold all that one can."""
        return pickle.loads, (packed(self.function),)


def _loaded(given: object, info: ValidationInfo) -> UsersFunction:
    if isinstance(given, UsersFunction):
        return given
    if callable(given):
        return UsersFunction(given, "a function from Python")
    if not isinstance(given, str | os.PathLike):
        raise ValueError("should be file.py:function")
    target = expanded(given, info.context or Path.cwd())
    function = with_function(target, "The function", lambda function: function)
    return UsersFunction(function, target.name, files.checksum(file_and_name(target, "The function")[0]))


GivenFunction = Annotated[UsersFunction, PlainValidator(_loaded), WithJsonSchema({"type": "string"})]


def checksum(form: Function, of_file: str = "") -> str:
    """It changes with the function's curves or its file, so that a run is not taken for that of an earlier function."""
    low, high = np.transpose(list(form.ranges.values()))
    values = np.random.default_rng(0).uniform(low, high, (PROBES, len(low)))
    curves = form.at(np.radians(form.degrees))(values).round(6) + 0.0
    return hashlib.sha256(curves.tobytes() + of_file.encode()).hexdigest()[:16]
