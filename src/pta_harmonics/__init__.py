"""Legendre coefficients of a pulsar timing array's angular correlation (arXiv:2412.14852)."""

__version__ = "0.1.0"
