"""ln R = ln L(Γ) − ln L(CURN): the likelihood of a correlation Γ over that of none, at one draw.

ratios.py      the one entry to ln R. It chooses among the forms below, and says what each of them buys
family.py      what a model of the correlation is
simplex.py     the joint posterior's model, in which each multipole holds a share of the common power
curve.py       a free curve's model, whose prior keeps only the correlations that are possible
forms.py       the forms of such a curve

amplitudes.py  all that a draw says of each pulsar
modes.py       the same, as independent modes

plain.py       the reference, in float64 with every mode
harmonic.py    for a Γ of a few multipoles. Its matrix does not grow with the number of pulsars
bounded.py     for any Γ. It leaves the weak modes out of the determinant, and proves that the loss is small
together.py    the same, for several similar Γ at once
extra.py       the gain from a second process, which has a spectrum of its own
signal.py      for the Gibbs sampler, which draws the correlated signal or integrates over a part of it

docs/method.md has the derivations.
"""
