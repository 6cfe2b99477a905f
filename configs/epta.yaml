# EPTA's DR2new+ pulsars, which include InPTA's TOAs, from github.com/nanograv/discovery.
# Each file embeds a noise dictionary.
data:
  pulsars: epta_dr2/*.feather
  noise: embedded
model:
  equad: tnequad                 # the keys say t2equad, but EPTA fitted EQUADs that EFAC does not scale
  common: {name: gw, spectrum: powerlaw, components: 9}
  red_noise:
    name: rn                     # its parameters are <pulsar>_rn_log10_A and <pulsar>_rn_gamma
    components: embedded         # <pulsar>_red_components; a pulsar whose count is null has none
    tspan: pulsar                # each pulsar's own span
  # `values: noise` fixes a process at the dictionary's values; without it they come from the chain.
  # The dictionaries' DM amplitudes are in TempoNest's convention.
  dm_noise: {name: dm_gp, components: embedded, tspan: pulsar, values: noise, convention: temponest}
  chromatic_noise: {name: cn_4.0_gp, components: embedded, tspan: pulsar, values: noise, index: 4}
  dips: {values: noise}          # J1713+0747 has one
posterior:
  chain: chain/
  draws: 500
estimator:
  lmax: 5
analyses:
  joint: {multipoles: [2, 3]}    # the posterior of the c_l; today's data measure few of them
  correlations: true             # Bayes factors between HD and other correlations
  binned: true                   # the correlation in bins of angle, which the curve's plot shows
  detection: true                # the optimal statistic's S/N and p-value, from a CURN chain
output: results
