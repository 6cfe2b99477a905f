"""The joint posterior of the c_l, from a chain that sampled another model. docs/method.md derives it.

If the draws θ_i come from the CURN posterior, the pair (θ_i, k) has the weight R(k, θ_i) π(k) / q(k), for
shares k taken from any density q. The weighted pairs sample the joint posterior, and their mean weight is the
Bayes factor over CURN.

    analysis.py    the settings, and the steps in order: by this reweighting, or by new chains (see ../methods)
    rounds.py      R at each k, and how many k to take at which draws
    pilot.py       a trial, which finds q and the shift of the draws
    proposal.py    q
    answer.py      what is kept, and the figures that are made from it

The calls go from analysis.py through rounds.py to likelihood/simplex.py, which has the model and its prior π, and
on to likelihood/harmonic.py, which has the formula of R.
"""
