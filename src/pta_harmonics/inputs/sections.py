"""The base of every block of settings, and its errors in plain words."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ..errors import InputError, listing, suggestion
from .documents import read_yaml
from .files import existing


def _resolve(path: Path, info: ValidationInfo) -> Path:
    return (info.context or Path.cwd()) / path.expanduser()


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


#: A path, relative to the file that names it.
Located = Annotated[Path, AfterValidator(_resolve)]
#: One path, or one name, or a list of them.
Paths = Annotated[list[Located], BeforeValidator(_listed), Field(min_length=1)]
Names = Annotated[list[str], BeforeValidator(_listed)]


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, non-finite numbers and `true` for a number."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields, cleaned = cls.model_fields, {}
        for key, value in given.items():
            if key not in fields:
                hint = suggestion(key, fields) or _where_it_belongs(key, cls)
                raise ValueError(f"unknown key '{key}'.{hint} The keys here are {listing(fields, 30)}")
            annotation = fields[key].annotation
            if isinstance(value, bool) and annotation is not bool and bool not in get_args(annotation):
                raise ValueError(f"'{key}' cannot be {str(value).lower()}; give a value, or leave the key out")
            if value is not None or not _is_section(annotation):  # A block with nothing under it.
                cleaned[key] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return cleaned


def _is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


def _where_it_belongs(key: str, section: type[Section]) -> str:
    for name, field in section.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()):
            return f" It belongs under '{name}'."
    return ""


S = TypeVar("S", bound=Section)


def validated(section: type[S], given: Any, source: str, folder: Path | None = None) -> S:
    """The settings, or an InputError that lists each wrong key of `source`."""
    try:
        return section.model_validate(given, context=folder)
    except ValidationError as error:
        found: dict[str, list[str]] = {}
        for problem in error.errors():
            key, value = _walk(given, problem["loc"], problem["type"] == "missing")
            if problem["type"] == "missing":
                words = "is required; add it"
            elif problem["type"] == "value_error":
                words = str(problem["ctx"]["error"])
            elif problem["type"] in ("model_type", "dict_type"):
                words = "should be a block of keys and values"
            else:
                words = problem["msg"].removeprefix("Input ").split(", unable")[0]
            shown = f" (it is {value!r:.60})" if isinstance(value, str | int | float) else ""
            found.setdefault(key + shown, []).append(words)
        lines = [f"{key or 'top level'}: {', or '.join(dict.fromkeys(words))}." for key, words in found.items()]
        raise InputError(f"{source}: " + "\n  ".join(lines)) from None


def _walk(given: Any, location: tuple, missing: bool) -> tuple[str, Any]:
    """The dotted key and the value at an error's location, which also names the branches of unions."""
    keys = []
    for part in location:
        if isinstance(given, Mapping) and part in given:
            keys.append(str(part))
            given = given[part]
    return (".".join([*keys, str(location[-1])]), None) if missing else (".".join(keys), given)


def load(section: type[S], source: str | os.PathLike | Mapping[str, Any], what: str) -> S:
    """Settings from a YAML file or from a mapping with the same content."""
    if not isinstance(source, str | os.PathLike):
        return validated(section, source, what)
    path = existing(Path(source), what)
    return validated(section, read_yaml(path), str(path), path.absolute().parent)
