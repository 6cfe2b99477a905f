# Version 2 of results.h5 and of the list of our files. This config was run into finished/, from which the plots and
# the report were then removed. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
posterior: {chain: ../release-0.3.0/chain.h5, draws: 100}
estimator: {lmax: 0, fiducial: curn}
analyses:
  joint: {multipoles: [2], method: sample}
  correlations: [hd, monopole]
compute: {workers: 1}
