# Release 0.1.0 ran this config into finished/, from which some plots were then removed. Never regenerate it.
data: {products: products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
posterior: {chain: chain.h5, draws: 3}
estimator: {lmax: 1, precision: exact}
analyses: {leave_one_out: true}
