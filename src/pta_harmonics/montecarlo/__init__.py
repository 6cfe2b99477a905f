"""Averages over posterior draws, their Monte Carlo errors, and whether they can be quoted: arrays in, arrays out.

mixture.py      bands and quantiles
precision.py    the one standard error, and the effective number of weighted draws
weights.py      importance weights
samples.py      several weighted samples at each draw
evidence.py     a Bayes factor, with its error and its verdict
fit.py          all that is kept of a family of correlations, whichever method found it
bennett.py      a Bayes factor from the draws of both models
students.py     a density that is fitted to draws
region.py       a prior that is uniform over a part of a cube: its volume, and samples of it
sieve.py        thinning cheap candidates until they are spread like a target
verdicts.py     why a figure is marked unreliable
chains.py       the effective sample size and R̂ of Markov chains
mixing.py       tests of whether such chains have mixed
"""
