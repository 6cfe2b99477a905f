"""The numbers that decide how a figure is found, and whether it can be quoted. docs/joint.md explains them to users.

A number that sets only how long something takes stays beside its code. So do those of a warning, in checks/.
"""

#: With fewer effective draws than this, a reweighted average is not to be trusted.
FEW_EFFECTIVE_DRAWS = 30
#: Beyond this Pareto k̂, the weights' tail is too heavy for their mean to settle (Vehtari et al., arXiv:1507.02646).
WORST_PARETO_K = 0.7
