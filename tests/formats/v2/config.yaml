# This config made chain.h5, the Gibbs sampler's format. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
  method: gibbs
  correlation: hd
  chains: 2
  warm_up: 20
  steps: 10
posterior: {chain: chain.h5, draws: 3}
estimator: {multipoles: [0, 2]}
