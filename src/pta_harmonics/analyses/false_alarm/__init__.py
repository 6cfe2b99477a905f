"""How often chance would give HD's Bayes factor, from trials in which the correlations are destroyed.

analysis.py    what is kept, and each kind of trial's p-value
trials.py      the trials' Bayes factors, each from as many draws as it needs
nulls.py       the two kinds of trial, and which scrambled skies are used
"""
