"""Several runs side by side.

rows.py takes each run's figures, distance.py says how far apart two arrays are, and settings.py how the runs differ.
comparison.py holds all three. table.py words them, forest.py plots them, and files.py writes them.
"""
