"""The fast path: d, u and F under the HD fiducial, with every estimator within 0.01 σ of exact.py's.

Nothing here is in the paper. It solves the equations of exact.py, so read that file first.
"The fast path" in docs/method.md derives the formulas. `driver.project_fast` runs these steps:

1. ranking.py orders each pulsar's modes by their share of F. The *strong* modes, which hold nearly
   all of it, go into the matrices. The others are the *weak* modes.
2. lowrank.py inverts the covariance of the strong modes, usually in float32, and takes the traces
   that F needs. The addition theorem makes each template a thin matrix times its transpose.
3. weak.py puts the weak modes back into the data, by perturbation theory. Dropping a share ε of the
   information would move ĉ by √ε σ. With this correction it moves by about ε σ.
4. lowrank.py marginalises the auto-correlations by conjugate gradients, which gives d and F after
   each step. The driver adds the weak modes' share to both. One step is usually enough.
5. gauge.py turns the sizes of the corrections, of the last step and of the rounding into an
   estimated error of each estimator, in units of its σ.
6. driver.py accepts the result if those errors are within budget. If not, it goes back to step 2
   with more modes or in float64, and in the end it calls the exact solver.
"""
