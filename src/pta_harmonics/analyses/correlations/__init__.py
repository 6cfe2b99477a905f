"""Bayes factors over CURN for a table of correlations. Each row is one fit of the engine in evidence/.

analysis.py    what is kept, and each correlation's entry in the summary
settings.py    the correlations that were asked for, with the user's own
families.py    the built-in ones
"""
