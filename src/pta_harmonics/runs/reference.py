"""The user's own chain as the reference for a variant, so that the two differ only in what the variant changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..checks.priors import by_parameter
from ..config import Config
from ..errors import listing, warn
from ..models.enterprise.priors import Plain
from ..models.model import Correlation
from ..models.priors import fits
from ..results.results import Results
from .job import prepare_alone
from .loading import Loaded
from .variants import Variant


@dataclass(frozen=True, eq=False)
class Reference:
    """What was found of the chain of this `config`. `priors` is `Priors.by_column`."""

    config: Config
    pulsars: Sequence[str]
    columns: Sequence[str]
    correlation: Correlation
    priors: dict[str, dict[str, float]]

    @classmethod
    def of(cls, config: Config, results: Results | None) -> "Reference":
        """If the config's own run gave no `results`, its model and chain are read again."""
        if results is None:
            job = prepare_alone(config)
            columns = job.model.parameters.columns
            return cls(config, job.model.array.names, columns, job.setup.correlation, job.priors.by_column())
        record = results.record
        return cls(config, results.names, record["parameters"], record["correlation"], record["model"]["priors"])

    def for_sampling(self, config: Config, loaded: Loaded) -> tuple[Config, Loaded]:
        """A variant's settings and model, with this chain's priors and correlation wherever it has none of its own."""
        if self.config.sampler.priors and not self.priors:
            warn(
                "priors-disagree",
                "sampler.priors are not those of the config's own chain, so this variant's new chain has other priors"
                " than that one. Give the chain's own priors.",
            )
        known = by_parameter(loaded.model, {column: Plain(**prior) for column, prior in self.priors.items() if prior})

        # The first pattern that fits is used, so the variant's new ones go first. Others may now fit nothing.
        priors = {key: prior for key, prior in config.sampler.priors.items() if key not in self.config.sampler.priors}
        parameters = loaded.model.parameters
        for key, prior in config.sampler.priors.items():
            if any(fits(name, key) for name in [*parameters.free, *parameters.fixed]):
                priors[key] = prior
        keys: dict[str, object] = {"priors": priors}

        is_stated = config.sampler.correlation or config.posterior.correlation
        has_its_own_pta = config.data.factory not in (None, self.config.data.factory)
        if self.correlation != "other" and not (is_stated or has_its_own_pta):
            keys["correlation"] = self.correlation
        config = config.model_copy(update={"sampler": config.sampler.model_copy(update=keys)})
        return config, replace(loaded, priors={**known, **loaded.priors})

    def check_changes(self, variant: Variant, pulsars: Sequence[str]) -> None:
        """Warn of changes that do nothing, since their row would read as a test that was passed."""
        idle = []
        if list(pulsars) == list(self.pulsars):
            idle += [key for key in variant.changed if key in ("data.include", "data.exclude")]
        if variant.config.posterior.point is not None:
            idle += [key for key in variant.changed if key.startswith("sampler.")]
        if idle:
            warn("unused-setting", f"The change of {listing(idle)} does nothing in '{variant.name}'. Correct it.")
