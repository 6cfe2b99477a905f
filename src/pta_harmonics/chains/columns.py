"""The names of a chain's columns: those that samplers keep for themselves, and other spellings of a parameter's."""

import re
import zlib

LIKELIHOODS = ("lnlike", "logl", "lnlikelihood", "loglike", "log_likelihood", "loglikelihood", "ln_likelihood")
WEIGHTS = re.compile(r"(log|ln)?_?(w|wt|weights?)|(sample|importance|posterior)_(log_?)?weights?")
#: The posterior's density in the parameters themselves. The other `POSTERIORS` may hold a sampler's own Jacobian.
DENSITIES = ("lnpost", "logpost", "log_posterior", "lnprob", "logprob", "log_prob")
POSTERIORS = (*DENSITIES[:3], "logp", "lp", *DENSITIES[3:], "potential_energy")
PRIORS = ("lnprior", "log_prior", "logprior")
#: Columns that say which chain or walker a row belongs to.
LABELS = (
    *("chain", "chain_id", "chainid", "chain_index", "chain_idx", "chain_number", ".chain", "chain__"),
    *("walker", "walker_id", "walkerid", "walker_index", "walker_idx", "walker_number"),
)
#: Columns that count a chain's steps.
COUNTERS = ("draw", "step", "iteration", "iter", ".iteration", "iter__", "draw_id", "step_id")
#: A data frame's index, as pandas saves it.
INDICES = ("", "index", "__index_level_0__", "unnamed: 0")
#: These could also be parameters, so their values decide.
TEMPERATURES = ("temperature", "temperatures", "temp", "temps")
BETAS = ("beta", "betas", "inverse_temperature", "inv_temp")
#: Columns that samplers keep for themselves.
BOOKKEEPING = {
    *LIKELIHOODS,
    *POSTERIORS,
    *PRIORS,
    *LABELS,
    *COUNTERS,
    *INDICES,
    *("chain_accept", "pt_chain_accept", "accept", "pt", "nmodel"),
}


def flat_name(name: str) -> str:
    """Enterprise's spelling of discovery's rho[3] and rho(30)[3]."""
    return re.sub(r"\[(\d+)\]$", r"_\1", re.sub(r"\(\d+\)(?=$|\[|_\d+$)", "", name.strip()))


def elements_of(name: str, size: int) -> list[str]:
    """The columns of a parameter of this length, which is 0 for a scalar."""
    return [f"{name}_{index}" for index in range(size)] or [name]


def renamed(name: str, old: str, new: str) -> str | None:
    """The name under one rule, if that covers it. A rule covers a vector's elements too, and its * is any text."""
    hit = re.fullmatch("(.*)".join(map(re.escape, old.split("*", 1))) + r"(_\d+)?", name)
    if hit is None:
        return None
    if "*" in old:
        new = new.replace("*", hit[1])
    element = hit.groups()[-1] or ""
    return new + element


def label_number(label: object) -> float:
    """A number that stands for a chain's label of text, such as "run A", in every block of its table."""
    return float(zlib.crc32(label.encode())) if isinstance(label, str) and label else float("nan")
