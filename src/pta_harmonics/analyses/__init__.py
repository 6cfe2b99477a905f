"""The questions that follow the bands. Each has one file here, and a line in `registry.py`.

`base.Analysis` says what such a file holds. How its answer is shown is in `report/sections/`.
"""
