"""The numbers that decide how a figure is found, and whether it can be quoted. docs/checks.md explains them to users.

A number that sets only how long something takes stays beside its code. So do those of a warning, in checks/.
"""

# Weights

#: With fewer effective draws than this, a reweighted average is not to be trusted.
FEW_EFFECTIVE_DRAWS = 30
#: Beyond this Pareto k̂, the weights' tail is too heavy for their mean to settle (Vehtari et al., arXiv:1507.02646).
WORST_PARETO_K = 0.7
#: The shape of that tail is a matter of chance, and of no consequence, if this part of the draws is effective.
EVEN_WEIGHTS = 0.25
#: A model whose ln B is below this fits so badly that reweighting errs low. Sampling gives it only a bound.
HOPELESS = -10.0

# Errors. Those of a quantile are in half-widths of the 68% band.

#: Samples of a family's values are taken until the integration errors are under these.
QUANTILE_INTEGRATION_ERROR = 0.1
LN_INTEGRATION_ERROR = 0.05
#: A reweighted figure is sampled after all if its whole Monte Carlo error is over one of these.
QUANTILE_REWEIGHTING_ERROR = 0.15
LN_REWEIGHTING_ERROR = 0.15
#: A ladder has not converged if its ln B has a larger error than this, or two rungs overlap in fewer draws than that.
LN_LADDER_ERROR = 0.25
FEWEST_OVERLAPPING = 10
#: A mean p-value that fewer draws than this carry is mostly that of its luckiest one, and so is its error.
FEWEST_CARRYING = 5
#: Nor can it be quoted if its logarithm has a larger error than this.
WORST_LN_P_ERROR = 0.5

# The false alarms of the Bayes factor

#: A trial gets more draws while it is within this many of its errors of the observed value.
UNDECIDED_ERRORS = 4.0
#: A trial whose ln B has a larger error than this errs low, by more than the jackknife can put back.
ROUGHEST_TRIAL = 1.2
#: The most that a scrambled sky may match the true one or another: the usual limit, which is enterprise_extensions'
#: default, and a looser one for an array in which that leaves too few.
SKY_MATCHES = (0.1, 0.2)

# The reach of the draws. A distance is between two posteriors of the common spectrum, in the chain's deviations.

#: The draws are shifted if the new posterior is this far away.
WORTH_SHIFTING = 1.0
#: Unshifted draws are left to the test of their weights if it is this near, however few they are.
WITHIN_REACH = 1.5
#: Shifted draws that are left this far from it do not reach it.
OUT_OF_REACH = 2.5
#: No shift follows a second process, so it is beyond the chain if it moves the common one this far.
SECOND_OUT_OF_REACH = 1.2
#: No shift makes up for a posterior whose curvature is less than the chain's by this part.
TOO_WIDE = 0.6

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
