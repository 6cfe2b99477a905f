"""One engine, from families of correlations to their posteriors and Bayes factors. docs/method.md derives it.

engine.py          `fit`: try, reweight, judge, else sample. Start here
choice.py          which method a family gets, and why
trial.py           the few draws that decide it, and that find a proposal and a shift
pilot.py           how that proposal is fitted

reweighted.py      the families' fits from the user's draws
passes.py          one pass over those draws, which all the families share
rounds.py          how many samples of its values a family takes, and at which draws
proposal.py        the density that it takes them from
confined.py        the same, for a family that is possible only in a part of its box
second_process.py  the one family that integrates over its own values
density.py         a model's posterior density at a draw whose common parameters may be moved
shift.py           how far to move them

sampled.py         the families' fits from new chains
chains.py          those chains
rungs.py           one model's draws, and the bridge to those of the model below it
ladder.py          the Bayes factor, from a row of such rungs

likelihood/family.py says what a family is, and montecarlo/fit.py what a fit holds.
"""
