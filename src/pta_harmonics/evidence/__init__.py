"""The two ways from the user's chain to another model's posterior and Bayes factor. docs/method.md derives them.

choice.py         which of them a figure gets, and why
trial.py          the few draws that decide it
foresight.py      how long each would take, for `check`

density.py        a model's posterior density at a draw whose common parameters may be moved
shift.py          how far to move them, and each draw's weight

chains.py         new chains, from the sampler's parts
rungs.py          one model's draws, and the bridge to those of the model below it
ladder.py         the Bayes factor, from a row of such rungs
"""
