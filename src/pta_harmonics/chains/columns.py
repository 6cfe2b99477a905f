"""The columns that samplers keep for themselves, beside the parameters."""

import re

LIKELIHOODS = ("lnlike", "logl", "lnlikelihood", "loglike", "log_likelihood", "loglikelihood", "ln_likelihood")
WEIGHTS = re.compile(r"(log|ln)?_?(w|wt|weights?)|(sample|importance|posterior)_(log_?)?weights?")
#: Columns that samplers keep for themselves.
BOOKKEEPING = {
    *LIKELIHOODS,
    *("lnpost", "logp", "lnprob", "log_prob", "lnprior", "log_prior", "logprior", "potential_energy"),
    *("chain_accept", "pt_chain_accept", "accept", "pt", "nmodel"),
    *("", "index", "__index_level_0__", "step", "walker", "chain", "draw", "iteration"),
}
