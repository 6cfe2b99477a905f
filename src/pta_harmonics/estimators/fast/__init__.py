"""The fast path: d and F under the HD fiducial, to within 0.01 σ of the exact solver."""
