"""The base of every block of settings, and its errors in plain words."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic.config import JsonDict

from ..errors import InputError, listing, suggestion
from ..errors.characters import odd_character
from .documents import parse_yaml
from .files import existing, read_text
from .parameter_values import fraction_as_number
from .paths import expanded

#: YAML 1.2 leaves these words as text.
_SWITCHES = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def _resolve(value: Any, info: ValidationInfo) -> Any:
    return expanded(value, info.context or Path.cwd()) if isinstance(value, str | os.PathLike) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_ONE_OR_SEVERAL = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
#: A path, relative to the file that names it.
Located = Annotated[Path, BeforeValidator(_resolve)]
#: The same, or any other value, which is kept as it is.
LocatedOrObject = Annotated[Any, AfterValidator(_resolve)]
#: One path, or one name, or a list of them.
Paths = Annotated[list[Located], BeforeValidator(_listed), Field(min_length=1), _ONE_OR_SEVERAL]
Names = Annotated[list[str], BeforeValidator(_listed), _ONE_OR_SEVERAL]


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, non-finite numbers and `true` for a number."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, protected_namespaces=(), json_schema_extra={"additionalProperties": False}
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        cleaned = {}
        for key, value in given.items():
            if key not in cls.model_fields and cls.model_config.get("extra") == "allow":  # A name of the user's.
                cleaned[key] = value
                continue
            if key not in cls.model_fields:
                raise _UnknownKey(key, list(cls.model_fields))
            annotation = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in _choices(annotation):
                raise ValueError(f"'{key}' cannot be {str(value).lower()}; give a value, or leave the key out")
            if value is not None or not is_section(annotation):  # A block with nothing under it.
                cleaned[key] = _as_meant(value, _choices(annotation))
        return cleaned

    def _one_of(self, *keys: str, required: bool = True) -> None:
        """For a validator: refuse several of these keys together and, if one is `required`, none of them."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 or (required and not given):
            choices = f"{', '.join(keys[:-1])} and {keys[-1]}"
            raise ValueError(f"give {'exactly' if required else 'at most'} one of {choices}")


def or_a_list(schema: JsonDict) -> None:
    """For a block's `json_schema_extra`: it may be written as a list too, or as one name."""
    schema["type"] = ["object", "array", "string"]
    if of_named := schema.get("additionalProperties"):  # The user's own names, each of which may be just turned on.
        schema["additionalProperties"] = {"anyOf": [of_named, {"type": ["boolean", "null"]}]}
    else:
        schema["additionalProperties"] = False


def takes_a_list(annotation: Any) -> bool:
    """Whether it is such a block."""
    return is_section(annotation) and annotation.model_config.get("json_schema_extra") is or_a_list


def switch_or(block: Any) -> Any:
    """The type of a key that is true, false, or a block of settings. An error names only what is wrong in the block.

    Any type but a `Section` is left as it is.
    """
    if not is_section(block):
        return block
    chosen = Discriminator(lambda value: "switch" if isinstance(value, bool) else "block")
    return Annotated[Annotated[bool, Tag("switch")] | Annotated[block, Tag("block")], chosen]


class _UnknownKey(ValueError):
    def explained(self, root: type[Section]) -> str:
        key, known = self.args
        if odd_character(str(key)):  # `validated` names it, with its line.
            return f"unknown key {key!r}"
        homes = [path for path, name in _keys(root) if name == key]
        hint = suggestion(_SYNONYMS.get(key, key), known)
        if homes:
            hint = f" It belongs under '{min(homes, key=len)}'." if all(homes) else " It belongs at the top level."
        return f"unknown key '{key}'.{hint or _ADVICE.get(key, '')} The keys here are {listing(known, 30)}"


_SYNONYMS = dict.fromkeys(("n_freqs", "nfreqs", "nfreq", "nmodes", "frequencies"), "components") | {"psd": "spectrum"}
_ADVICE = {
    "orf": " The chain's is posterior.correlation, and the covariance's is estimator.fiducial.",
    "array": " This looks like a plan, for `forecast` or `simulate`.",
}


def _choices(annotation: Any) -> list[Any]:
    """The types and literal values that an annotation allows."""
    return [choice for part in get_args(annotation) for choice in _choices(part)] or [annotation]


def _as_meant(value: Any, choices: list[Any]) -> Any:
    """HD for hd, power_law for powerlaw, 13/3 for a number, yes for true, and NumPy's values for Python's."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if float in choices and not (Path in choices and isinstance(value, str)):
        value = _with_numbers(value)
    if not isinstance(value, str):
        return value
    if bool in choices and value.lower() in _SWITCHES:
        return _SWITCHES[value.lower()]
    spellings = {choice.replace("_", ""): choice for choice in choices if isinstance(choice, str)}
    return spellings.get(re.sub("[-_ ]", "", value.lower()), value)


def _with_numbers(value: Any) -> Any:
    """With a number for each fraction, however deep in lists and mappings it is."""
    if isinstance(value, Mapping):
        if switches := [key for key, inner in value.items() if isinstance(inner, bool)]:
            raise ValueError(f"'{switches[0]}' cannot be {str(value[switches[0]]).lower()}; give a number")
        return {key: _with_numbers(inner) for key, inner in value.items()}
    return [_with_numbers(inner) for inner in value] if isinstance(value, list | tuple) else fraction_as_number(value)


def is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


def with_defaults(section: type[Section], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Settings that were stored as JSON, with the default of each key that they lack.

    Validating them would not do, since they hold only a description of a user's function.
    """
    filled = {**section.model_construct().model_dump(mode="json"), **stored}
    for key, field in section.model_fields.items():
        if isinstance(filled[key], dict) and not _maps_names(field.annotation):
            for inner in filter(is_section, _choices(field.annotation)):
                filled[key] = with_defaults(inner, filled[key])
    return filled


def _keys(section: type[Section], path: str = "") -> Iterator[tuple[str, str]]:
    """Every key in a section, with the dotted path of its block."""
    for name, field in section.model_fields.items():
        yield path, name
        for inner in filter(is_section, _choices(field.annotation)):
            yield from _keys(inner, f"{path}.{name}".lstrip("."))


S = TypeVar("S", bound=Section)


def validated(section: type[S], given: Any, source: str, folder: Path | None = None, text: str = "") -> S:
    """The settings, or an InputError that lists each wrong key of `source`. `text` is that of their file."""
    try:
        return section.model_validate(given, context=folder)
    except ValidationError as error:
        problems = error.errors()
    by_place: dict[str, list[str]] = {}
    for problem in problems:
        by_place.setdefault(_place(problem, given), []).append(_in_words(problem, section))
    lines = [f"{place}: {', or '.join(dict.fromkeys(words))}." for place, words in by_place.items()]
    suspects = " ".join(filter(None, map(_suspect, problems)))
    raise InputError(f"{source}: " + "\n  ".join(lines) + odd_character(suspects, text))


def _cause(problem: Mapping[str, Any]) -> Exception | None:
    """The error that one of our validators raised."""
    return problem.get("ctx", {}).get("error")


def _in_words(problem: Mapping[str, Any], root: type[Section]) -> str:
    cause = _cause(problem)
    if isinstance(cause, _UnknownKey):
        return cause.explained(root)
    match problem["type"]:
        case "missing":
            return "is required; add it"
        case "value_error":
            return str(cause).removesuffix(".")
        case "path_type":
            return "should be a path; objects in memory go to analyze()"
        case "model_type" | "dict_type":
            return "should be a block of keys and values"
    return problem["msg"].removeprefix("Input ").split(", unable")[0]


def _suspect(problem: Mapping[str, Any]) -> str:
    """The text that an odd character may have spoilt."""
    cause = _cause(problem)
    if isinstance(cause, _UnknownKey):
        return str(cause.args[0])
    return problem["input"] if isinstance(problem["input"], str) else ""


def _place(problem: Mapping[str, Any], given: Any) -> str:
    """The dotted key that a problem is at, and its value if that is a plain one."""
    keys = []
    for part in problem["loc"]:  # It also names the branches of unions.
        if isinstance(given, Mapping) and part in given:
            keys.append(str(part))
            given = given[part]
    if problem["type"] == "missing":
        return ".".join([*keys, str(problem["loc"][-1])])
    place = ".".join(keys) or "top level"
    if isinstance(given, str | int | float):
        return f"{place} (it is {given!r:.60})"
    return place


def load(
    section: type[S],
    source: str | os.PathLike | Mapping[str, Any] | Section,
    what: str,
    changes: Mapping[str, object] | None = None,
) -> S:
    """Settings, however they were given: they are gathered in one nested mapping, which is then validated.

    `source` is a YAML file, a mapping with the same content, or settings that were loaded before. `changes` has new
    values under dotted keys, from --set or from keyword arguments. Errors name the file, or else `what`.
    """
    given: Any = source
    folder = None
    text = ""
    if isinstance(source, str | os.PathLike):
        path = existing(expanded(source), what)
        what = str(path)
        folder = path.absolute().parent
        text = read_text(path)
        given = parse_yaml(text, path)
    if changes and given:
        what = f"{what}, with {listing(changes)} changed"
    for dotted, value in (changes or {}).items():
        given = _changed(section, given, dotted, value)
    return validated(section, given, what, folder, text)


def _changed(annotation: Any, given: Any, dotted: str, value: object) -> dict[str, Any]:
    """A copy of nested mappings of that type, with a new value at the dotted key."""
    block = as_block(given)
    key, rest, inner = _first_key(annotation, dotted)
    if rest:
        value = _changed(inner, block.get(key), rest, value)
    return {**block, key: value}


def _first_key(annotation: Any, dotted: str) -> tuple[str, str, Any]:
    """The first key of a dotted one, the rest of it, and the type of that key's value.

    A name of the user's may hold dots itself, as J1909-3744_cn_4.0_gp_gamma does. It ends only where a key of
    ours follows it, or where its quotes do.
    """
    sections = list(filter(is_section, _choices(annotation)))
    fields = {key: field.annotation for section in sections for key, field in section.model_fields.items()}
    if quoted := re.fullmatch(r"""(["'])(.+?)\1(?:\.(.+))?""", dotted):
        return quoted[2], quoted[3] or "", sections[0] if sections else None
    if _maps_names(annotation):
        ours = "|".join(fields) or "(?!)"
        parts = re.fullmatch(rf"(.+?)\.((?:{ours})(?:\..+)?)", dotted)
        return (parts[1], parts[2], sections[0]) if parts else (dotted, "", None)
    key, _, rest = dotted.partition(".")
    return key, rest, fields.get(key)


def _maps_names(annotation: Any) -> bool:
    return get_origin(annotation) is dict or any(map(_maps_names, get_args(annotation)))


def as_block(given: Any) -> Mapping[str, Any]:
    """The keys that were given, with their values.

    A list of names, or one name, stands for a block that turns those on. A list may hold keys with values too.
    """
    if isinstance(given, Mapping):
        return given
    if isinstance(given, Section):
        return {key: value for key, value in given if key in given.model_fields_set}
    if isinstance(given, str):
        return {given: True}
    block: dict[str, Any] = {}
    if isinstance(given, list | tuple):
        for item in given:
            block |= item if isinstance(item, dict) else {str(item): True}
    return block
