"""Write a model as a products file, with the config that runs it."""

from pathlib import Path
from typing import Any

from ..config import Config, Options
from ..errors import InputError
from ..inputs.documents import write_config
from ..inputs.files import make_folder
from ..inputs.limits import check_array
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..models.settings import PtaSettings
from ..results.ownership import refuse_users_files
from ..runs.loading import load_model, load_users_model
from .session import ConfigSource, Location, session


def export(source: ConfigSource | tuple[Any, Any], output: Location, *, overwrite: bool = False) -> Path:
    """Write an Enterprise or discovery model to a products file, which needs neither. It is checked first.

    Args:
        source: A config as for `run`, or the pair (pulsars, pta).
        output: The .npz file to write.
        overwrite: Whether to replace that file, and the config beside it.

    Returns:
        The path of a config that runs the products.
    """
    path = expanded(output)
    if path.suffix != ".npz":
        raise InputError(f"The products file should end in .npz, unlike {path}.")
    companion = path.with_name(f"{path.stem}.config.yaml")
    refuse_users_files(path.parent, [path.name, companion.name], overwrite)
    kept: dict[str, Any] = {}
    with session():
        if isinstance(source, tuple):
            loaded = load_users_model(source[0], source[1], PtaSettings())
        else:
            config = load(Config, source, "The config")
            if config.data.products:
                raise InputError("data.products is a products file already. Export needs data.pulsars or data.factory.")
            loaded = load_model(config.data, config.model)
            kept = config.model_dump(exclude_unset=True, include=set(Options.model_fields) - {"sampler"})
        check_array(len(loaded.model.array), loaded.model.common.size // 2)
        if loaded.convert is None:
            raise InputError("A CustomModel cannot be exported. Write its products file yourself: see docs/formats.md.")
        converted = loaded.convert()

    posterior = kept.pop("posterior", None) or {"chain": "chain"}
    if rename := {**posterior.get("rename", {}), **converted.rename}:
        posterior["rename"] = rename
    if loaded.model.common.correlation == "hd":
        posterior.setdefault("correlation", "hd")
    if loaded.model.common.correlation == "other":
        raise InputError(
            "A products file cannot represent this model, whose correlations are neither CURN nor HD."
            " Keep running it as it is."
        )
    make_folder(path.parent)
    converted.products.save(path)
    comment = (
        f"Runs {path.name}, whose amplitudes agree with the PTA's to {converted.difference:.0e}.\n"
        "Whatever the model held fixed, noise processes included, is part of the products."
    )
    write_config(
        companion, comment, {"data": {"products": path}, "model": converted.model, "posterior": posterior, **kept}
    )
    return companion
