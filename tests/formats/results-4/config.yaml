# Version 4 of results.h5, with a sampled fit and reweighted ones. This config was run into finished/, keeping only about
# 300 samples of each fit, and the plots and the report were then removed. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
posterior: {chain: ../release-0.3.0/chain.h5, draws: 40}
estimator: {lmax: 0}
analyses:
  joint: {multipoles: [0], method: sample}
  correlations: {names: [hd+monopole], own: {mine: [0.1]}, priors: {gamma: 3}, method: reweight}
compute: {workers: 1}
