"""The keys of a config as keyword arguments in Python. Their names, defaults and types are those of the fields."""

import inspect
import operator
import os
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from types import GenericAlias, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from .config import PtaConfig
from .errors import InputError, listing, suggestion
from .inputs.sections import is_section, takes_a_list

Function = TypeVar("Function", bound=Callable[..., Any])


class Keyword(NamedTuple):
    """The dotted `key` that a keyword sets, and that key's `field`."""

    key: str
    field: FieldInfo


Keywords = Mapping[str, Keyword]


def _of_block(block: str) -> dict[str, Keyword]:
    """A keyword for each key of a block, under the same name."""
    section: Any = PtaConfig.model_fields[block].annotation
    return {name: Keyword(f"{block}.{name}", field) for name, field in section.model_fields.items()}


_REMARKS = {name: Keyword(name, PtaConfig.model_fields[name]) for name in ("label", "accept_warnings")}
_SAMPLER = _of_block("sampler")

#: Those of `run` and `analyze`. Their `seed` is the posterior's, so the sampler's has a longer name.
OF_RUN = {
    **_of_block("posterior"),
    **_of_block("estimator"),
    **_of_block("analyses"),
    **_of_block("compute"),
    "priors": _SAMPLER["priors"],
    "sampler_seed": _SAMPLER["seed"],
    **_REMARKS,
}
OF_ANALYZE = OF_RUN | _of_block("model")
OF_ESTIMATE = _of_block("estimator") | _REMARKS
OF_SAMPLE = _SAMPLER | _of_block("compute") | _of_block("model")


def as_changes(given: Mapping[str, object], known: Keywords, caller: str) -> dict[str, object]:
    """Keyword arguments under their dotted keys, as `load` takes them."""
    for name in given:
        if name not in known:
            choices = listing(known, len(known))
            raise InputError(f"{caller} has no option '{name}'.{suggestion(name, known)} It has {choices}.")
    return {known[name].key: value for name, value in given.items()}


def showing(keywords: Keywords, **own_defaults: object) -> Callable[[Function], Function]:
    """A decorator that puts the keywords in a function's signature, for `help`, in place of its ** parameter."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = [own for own in signature.parameters.values() if own.kind != own.VAR_KEYWORD]
        for name, (_, field) in keywords.items():
            default = own_defaults.get(name, field.get_default(call_default_factory=True))
            annotation = accepted_type(field.annotation)
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            )
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return function

    return decorate


def accepted_type(annotation: Any) -> Any:
    """What a user may pass for a field of that type, with no validators and none of our own classes."""
    if takes_a_list(annotation):
        return Sequence[object] | Mapping[str, object]
    if is_section(annotation):
        return Mapping[str, object]
    if annotation is Path:
        return str | os.PathLike
    origin = get_origin(annotation)
    if origin in (None, Literal):
        return annotation
    if origin is Annotated:
        return accepted_type(get_args(annotation)[0])
    parts = tuple(accepted_type(part) for part in get_args(annotation))
    if origin in (Union, UnionType):
        return reduce(operator.or_, parts)
    if origin in (list, tuple):
        return GenericAlias(Sequence, parts[:1])
    if origin is dict:
        return GenericAlias(Mapping, parts)
    return object
