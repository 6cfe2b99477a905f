# A planned array, for `pta-harmonics forecast` and `pta-harmonics simulate`.
array:
  positions: ppta30              # a table, a bundled array, or a number of random pulsars
  span_years: 25
  cadence_days: 14
  precision_ns: 300
  red_noise: {log10_A: -15, gamma: 3}
  pulsars:                       # how single pulsars differ
    J0437-4715: {precision_ns: 80}
    J0125-2327: {span_years: 10, red_noise: null}   # joins for the last ten years
background:
  log10_A: -14.6
  gamma: 4.333
  components: 14
  # coefficients: {0: 0.1, 1: 0.05}                 # simulate only: replaces these c_l of HD
years: [5, 10, 15, 20, 25]       # forecast only
estimator:
  lmax: 5
seed: 0
