# Release 0.3.0 sampled chain.h5 from this config, and ran it into finished/, from which the plots and the report were
# then removed. It was stopped in its first analysis when it ran into unfinished/. Never regenerate them.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
  chains: 2
  warm_up: 45
  steps: 300
posterior: {chain: chain.h5, draws: 40}
estimator: {lmax: 1}
analyses:
  joint: {multipoles: [2], method: sample}
  correlations: {names: [hd, monopole, hd+monopole], method: sample}
  detection: true
  dropout: true
  significance: true
  consistency: true
  subsample: 3
  trials: 5
compute: {workers: 1}
