# Release 0.3.0 ran this config into mixed/, where it reweighted some figures and sampled others. Only the results and
# their summary are kept. Never regenerate them.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
sampler:
  priors: {gw_gamma: [3, 5], gw_log10_A: [-16, -13]}
posterior: {chain: chain.h5, draws: 200}
estimator: {lmax: 0, fiducial: curn}
analyses:
  correlations: [hd, monopole, dipole, quadrupole]
compute: {workers: 1}
