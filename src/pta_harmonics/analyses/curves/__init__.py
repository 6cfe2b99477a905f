"""The posteriors of free curves. Each is one fit of the engine in evidence/, of a family from likelihood/curve.py.

analysis.py    what is kept, and each curve's entry in the summary
settings.py    the curves that were asked for
function.py    a user's function, as a setting
checks.py      the curves that an array cannot have
"""
