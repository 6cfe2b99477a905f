"""Paths as people write them."""

import os
from pathlib import Path
from string import Template

from ..errors import InputError


def expanded(path: str | os.PathLike, folder: Path | None = None) -> Path:
    """The path with `~`, `$VAR` and `${VAR}` replaced, as a shell would, and under `folder` if it is relative.

    `$$` stands for a dollar sign. Only text has variables, so that a `Path` is never expanded twice.
    """
    if not isinstance(path, str):
        return (folder or Path()) / os.path.expanduser(path)
    template = Template(path)
    for name in template.get_identifiers():
        if not os.environ.get(name):
            raise InputError(
                f"The path {template.template} uses the environment variable {name}, which is"
                f" {'empty' if name in os.environ else 'not set'}. Export it, or write the path out."
                " If the $ is part of the name, write it as $$."
            )
    return (folder or Path()) / os.path.expanduser(template.safe_substitute(os.environ))
