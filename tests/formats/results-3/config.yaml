# Version 3 of results.h5, of a chain that stores no likelihood. This config was run into finished/, from which the plots
# and the report were then removed. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
posterior: {chain: chain.txt, burn: 0, draws: 10}
estimator: {lmax: 1}
compute: {workers: 1}
