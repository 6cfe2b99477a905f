# Version 4 of results.h5, with a free curve and false alarms. This config was run into curves/, keeping only about 300
# samples of the posterior and of the prior, and the plots and the report were then removed. Never regenerate it.
data: {products: ../v1/products.npz}
model:
  common: {name: gw, spectrum: powerlaw, components: 2}
posterior: {chain: ../release-0.3.0/chain.h5, draws: 40}
estimator: {lmax: 0}
analyses:
  curves: {spline: {knots: [0, 180]}, method: reweight}
  false_alarm: {method: reweight}
  trials: 10
compute: {workers: 1}
