# Fourier products and a PTMCMCSampler folder. This route needs no Enterprise.
data:
  products: products.npz
model:
  common: {name: gw, spectrum: powerlaw, components: 14}   # a number fixes a parameter: gamma: 4.33
  red_noise: {spectrum: powerlaw, components: 30}
posterior:
  chain: chain/
  burn: 0.25                     # a fraction, or a number of rows
  draws: 1000                    # evenly spaced; or all
  reweight: false                # true turns a CURN chain into an HD one
estimator:
  lmax: 5
  fiducial: hd                   # curn gives the optimal statistic's weights
  weights: optimal               # symmetric is the paper to the letter
  precision: fast                # within 0.01 σ of exact
analyses:
  joint: {multipoles: [2, 3]}    # the posterior of the c_l; today's data measure few of them
  correlations: true             # Bayes factors between HD and other correlations
output: results
