# Any Enterprise model, built by your own function.
data:
  factory: model.py:build
model:
  common: {name: gw}             # needed only if the PTA has several common processes
posterior:
  chain: chain/
analyses:
  joint: true                    # the posterior of the c_l, for the estimator's l
  correlations: true             # Bayes factors between HD and other correlations
output: results
