# With products.npz, this config made chain.h5, results.h5 and summary.json. Never regenerate them.
data: {products: products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
  walkers: 8
  steps: 20
posterior: {chain: chain.h5, draws: 3}
estimator: {multipoles: [0, 2], held: {1: 0.05}, precision: exact}
analyses: {consistency: true, significance: true, by_frequency: true, binned: 2, leave_one_out: true, trials: 5}
