# Release 0.4.0 ran `vary` on this config into varied/, and the plots and the reports were then removed. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
posterior: {chain: ../release-0.3.0/chain.h5, draws: 10}
estimator: {multipoles: [2]}
analyses: {detection: true, subsample: 2}
compute: {workers: 1}
variants:
  uncorrelated: {estimator.fiducial: curn}
