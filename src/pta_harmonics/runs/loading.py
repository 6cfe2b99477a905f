"""From the `data` and `model` blocks to a model, by whichever route they choose."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..checks.noise_keys import check_files_used, check_unmodelled
from ..errors import InputError, listing, warn
from ..inputs.extras import import_extra
from ..inputs.files import matching_files
from ..models.custom import CustomModel, FunctionModel
from ..models.cuts import cut_pulsars
from ..models.description import FourierProcess, count_toas, dates_of, of_block, of_pta
from ..models.directions import array_of
from ..models.discovery.adapter import as_custom
from ..models.discovery.conversion import convert as convert_discovered
from ..models.discovery.kernels import is_discovery
from ..models.enterprise.adapter import EnterpriseModel
from ..models.enterprise.conversion import convert as convert_pta
from ..models.enterprise.factory import call_factory
from ..models.enterprise.priors import Plain, PtaPrior, pta_priors
from ..models.enterprise.structure import Structure, inspect_pta
from ..models.enterprise.toas import toa_model
from ..models.enterprise.white_noise import white_terms
from ..models.exported import Converted
from ..models.model import Model
from ..models.noise_dictionary import NoiseDictionary, of_pulsars_kept, read_noise_file
from ..models.processes import resolve_processes
from ..models.products import read_products
from ..models.products_model import ProductsModel
from ..models.pulsars import Pulsar, read_pulsars
from ..models.settings import DataSettings, ModelSettings, PtaSettings
from ..models.timing_files import tim_file
from ..models.toas import ToaSource
from ..sky.positions import PulsarArray, check_known, checked_array, chosen


@dataclass(frozen=True, eq=False)
class Loaded:
    """A model, the files it came from, and the pulsars in them that it leaves out. A PTA also has `priors`."""

    model: Model
    files: Sequence[Path] = ()
    left_out: Sequence[str] = ()
    simulated: bool = False
    priors: Mapping[str, Plain | PtaPrior] = field(default_factory=dict)
    #: Makes its Fourier products, if it has a way to.
    convert: Callable[[], Converted] | None = None
    #: Gives each pulsar at the level of its TOAs, if those are at hand.
    toas: ToaSource | None = None
    #: Those of its processes whose form is known, and the MJDs of its first and last TOAs if it has any.
    processes: Sequence[FourierProcess] = ()
    dates: Sequence[float] = ()
    toa_count: int = 0


def load_model(data: DataSettings, settings: ModelSettings, columns: Collection[str] = ()) -> Loaded:
    """`columns` are the chain's. They say which dips have a sampled index or sign."""
    if data.products:
        products = read_products(data.products)
        names = list(products.array.names)
        if data.positions == "stored" and products.array.stored is not None:
            products = replace(products, array=PulsarArray(products.array.names, products.array.stored))
        check_known(list(settings.pulsars), names, "model.pulsars")
        kept = products.take(chosen(names, data.include, data.exclude), f"{data.products}, after include and exclude,")
        left_out = [name for name in names if name not in kept.array.names]
        settings = _for_pulsars_kept(settings, kept.array.names, names)
        ours = ProductsModel(kept, settings)
        return Loaded(ours, [data.products], left_out, products.simulated, processes=of_block(ours.processes))

    if data.factory:
        _refuse_a_second_model(settings)
        pulsars, model, path = call_factory(data.factory)
        for_pta = PtaSettings(common=settings.common.name, fixed=settings.fixed, positions=data.positions)
        return replace(load_users_model(pulsars, model, for_pta, data.include, data.exclude), files=[path])

    structure, files, names = load_structure(data, settings, columns=columns)
    return replace(_from_structure(structure, names), files=files)


def _from_structure(structure: Structure, everyone: Sequence[str]) -> Loaded:
    left_out = [name for name in everyone if name not in structure.array.names]
    convert = partial(convert_pta, structure)
    toas = partial(toa_model, structure)
    return Loaded(
        EnterpriseModel(structure),
        left_out=left_out,
        convert=convert,
        toas=toas,
        processes=of_pta(structure),
        dates=dates_of(structure.pulsars),
        toa_count=count_toas(structure.pulsars),
    )


def load_users_model(
    pulsars: Any, model: Any, settings: PtaSettings, include: Sequence[str] | None = None, exclude: Sequence[str] = ()
) -> Loaded:
    """An Enterprise PTA, a discovery likelihood or a `CustomModel`."""
    if not (is_discovery(model) or isinstance(model, CustomModel)):
        structure = inspect_pta(pulsars, model, settings.common, settings.fixed, settings.positions, include, exclude)
        return replace(_from_structure(structure, model.pulsars), priors=pta_priors(structure))

    discovered = None
    fixed = settings.fixed
    if is_discovery(model):
        discovered, model = as_custom(pulsars, model, settings.common, settings.fixed)
        pulsars = discovered.pulsars
        fixed = discovered.fixed
    elif settings.common:
        raise InputError("A CustomModel has one common process, so naming one would have no effect. Remove the name.")
    if isinstance(pulsars, Mapping):
        pulsars = [SimpleNamespace(name=name, pos=position) for name, position in pulsars.items()]
    if not isinstance(pulsars, Sequence) or not all(hasattr(pulsar, "name") for pulsar in pulsars):
        raise InputError("`pulsars` should map each name to a unit vector, or list objects that have `name` and `pos`.")
    names = [str(pulsar.name) for pulsar in pulsars]
    array = array_of([pulsars[index] for index in chosen(names, include, exclude)], settings.positions, "The model")
    ours = FunctionModel(model, names, array, fixed)
    left_out = [name for name in names if name not in array.names]
    if discovered is None:
        return Loaded(ours, left_out=left_out)
    convert = partial(convert_discovered, discovered, ours)
    toas = partial(discovered.toa_model, array.names)
    kept = [pulsar for pulsar in pulsars if str(pulsar.name) in array.names]
    return Loaded(ours, left_out=left_out, convert=convert, toas=toas, dates=dates_of(kept), toa_count=count_toas(kept))


def pulsar_sources(data: DataSettings) -> dict[Pulsar, Path]:
    """Each pulsar in the files of `data.pulsars`, and its file."""
    import_extra("enterprise.signals.gp_signals", "enterprise", "data.pulsars")
    files = matching_files(data.pulsars or [], "data.pulsars")
    return read_pulsars(files, data.allow_pickle, data.ephemeris)


def load_structure(
    data: DataSettings,
    settings: ModelSettings,
    sources: dict[Pulsar, Path] | None = None,
    columns: Collection[str] = (),
) -> tuple[Structure, list[Path], list[str]]:
    """The `pulsars` route's model, its files, and every pulsar in them. They may be given, as `sources`."""
    sources = sources or pulsar_sources(data)
    from ..models.enterprise.builder import build_pta

    everyone = list(sources)
    files = list(dict.fromkeys(sources.values()))
    names = [pulsar.name for pulsar in everyone]
    check_known(list(settings.pulsars), names, "model.pulsars")
    pulsars = [everyone[index] for index in chosen(names, data.include, data.exclude)]
    checked_array([pulsar.name for pulsar in pulsars], [pulsar.pos for pulsar in pulsars], "data.pulsars")
    file_of = {pulsar.name: sources[pulsar] for pulsar in pulsars}
    pulsars = cut_pulsars(pulsars, data, everyone)
    noise, noise_files = noise_dictionary(data, {pulsar: file_of[pulsar.name] for pulsar in pulsars})
    kept = [pulsar.name for pulsar in pulsars]
    settings = _for_pulsars_kept(settings, kept, names)
    processes = resolve_processes(settings, kept, noise, columns)
    white = white_terms(pulsars, settings, noise)
    check_unmodelled(noise, kept, processes)
    pta, common, parameters = build_pta(pulsars, settings, processes, white)
    check_files_used(noise_files, noise, left_out=set(names) - set(kept))
    if data.ephemeris and not any(path.suffix == ".par" for path in files):
        warn("unused-setting", "data.ephemeris does nothing, because no pulsar is read from a par file. Remove it.")
    structure = inspect_pta(pulsars, pta, common, parameters.fixed, data.positions)
    structure = replace(structure, parameters=replace(structure.parameters, defaults=parameters.defaults))
    return (structure, [*files, *(tim_file(path) for path in files if path.suffix == ".par"), *noise_files], names)


def noise_dictionary(data: DataSettings, sources: dict[Pulsar, Path]) -> tuple[NoiseDictionary, list[Path]]:
    """The dictionary, and the files that it adds to the pulsars' own."""
    if data.noise == "embedded":
        for pulsar, path in sources.items():
            if pulsar.par_noise and pulsar.par_noise.unread:
                raise InputError(
                    f"{path} has white noise that is not one value for each backend, and so cannot be read:"
                    f" {listing(map(repr, pulsar.par_noise.unread), 3)}. Name a noise dictionary, or use data.factory."
                )
        if bare := [f"{pulsar.name} ({path})" for pulsar, path in sources.items() if not pulsar.noisedict]:
            raise InputError(f"data.noise is 'embedded', but {listing(bare)} embed no noise dictionary. Name a file.")
        return NoiseDictionary.of((path, pulsar.noisedict) for pulsar, path in sources.items()), []
    files = matching_files(data.noise or [], "data.noise")
    return NoiseDictionary.of((path, read_noise_file(path)) for path in files), files


def _for_pulsars_kept(settings: ModelSettings, kept: Sequence[str], everyone: Sequence[str]) -> ModelSettings:
    return settings.model_copy(update={"fixed": of_pulsars_kept(settings.fixed, kept, everyone)})


def _refuse_a_second_model(settings: ModelSettings) -> None:
    keys = sorted(settings.model_fields_set - {"common", "fixed"})
    keys += [f"common.{key}" for key in sorted(settings.common.model_fields_set - {"name"})]
    if keys:
        raise InputError(
            f"With data.factory the function builds the model, so model.{keys[0]} would have no effect."
            " Remove it: only model.common.name and model.fixed apply."
        )
