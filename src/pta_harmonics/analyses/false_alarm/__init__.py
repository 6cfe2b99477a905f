"""How often chance would give HD's Bayes factor, from trials in which the correlations are destroyed.

analysis.py    the settings, what is kept, and the answer
p_value.py     the p-value and the distribution of one kind of trial
trials.py      the trials' Bayes factors, each from as many draws as it needs
nulls.py       the two kinds of trial, and which scrambled skies are used
"""
