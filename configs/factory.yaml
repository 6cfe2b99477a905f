# Any Enterprise model, built by your own function.
data:
  factory: model.py:build
model:
  common: {name: gw}             # needed only if the PTA has several common processes
posterior:
  chain: chain/
output: results
