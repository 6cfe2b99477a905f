"""The numbers that decide how a figure is found, and whether it can be quoted. docs/joint.md explains them to users.

A number that sets only how long something takes stays beside its code. So do those of a warning, in checks/.
"""

#: With fewer effective draws than this, a reweighted average is not to be trusted.
FEW_EFFECTIVE_DRAWS = 30
#: Beyond this Pareto k̂, the weights' tail is too heavy for their mean to settle (Vehtari et al., arXiv:1507.02646).
WORST_PARETO_K = 0.7

# Markov chains

#: A warm-up has settled once its later part has this many effective samples,
SETTLED_SAMPLES = 50
#: and an R̂ under this. A model gets a bound on its Bayes factor only from chains that have settled.
SETTLED_R_HAT = 1.1
#: A chain of `sample` is not-converged unless every R̂ is under this, as Vehtari et al. (2021) advise.
CONVERGED_R_HAT = 1.01
#: It also needs this many effective samples of every parameter, unless the user asks for another number.
CONVERGED_SAMPLES = 400
#: Where none is asked of emcee, its chain needs this many autocorrelation times instead, as its authors advise.
CONVERGED_AUTOCORRELATION_TIMES = 50
#: The chains of a family's values are unconverged if a quantile's error is this many half-widths of the 68% band.
WORST_QUANTILE_ERROR = 0.2
#: So they are if a shared parameter has this R̂.
WORST_FAMILY_R_HAT = 1.06
