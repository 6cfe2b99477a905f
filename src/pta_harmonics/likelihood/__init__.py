"""ln R = ln L(Γ) − ln L(CURN): the likelihood of a correlation Γ over that of none, at one draw.

amplitudes.py has all that a draw says of each pulsar, and modes.py the same as independent modes.

plain.py is the reference, in float64 with every mode. Two others give the same within `plain.TOLERANCE`:

- harmonic.py suits a Γ of a few multipoles. Its matrix does not grow with the number of pulsars.
- bounded.py suits any Γ. It leaves the weak modes out of the determinant, and proves that the loss is small.
  together.py does that more quickly for several similar Γ.

family.py is the form that every model of the correlation has, and its `Ratios` picks among those ways at one draw.
simplex.py is the joint posterior's model, in which each multipole holds a share of the common power.
extra.py adds a second process, with a spectrum of its own. docs/method.md has the derivations.
"""
