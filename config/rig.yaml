# One preset for all test rigs, whether a life lasts an hour or a month.
wear:
  step: 0s  # every reading is a model step
  max_gap: 30m
  mission: 10m
  # Until `fit` has run, all that is assumed is a life of hours to weeks. The forecast then follows the age.
  design_life: 30m
  life_spread: 1.5
  # A rig has no wheels, track or sun, so a smaller departure means something.
  trend_ratio: 1.5
  trend_rise_k: 3
silence: null
planning: {alarms: false}  # a rig visits no depot
limits:
  # The rail limits mean nothing on a rig. The trend alarms need no limits.
  temperature: {warning: null, critical: null}
  rise: {warning: null, critical: null}
  axle_mate: {warning: null, critical: null}
  peers: {warning: null, critical: null}
  rise_rate: {warning: null, critical: null}
  rms: {warning: null, critical: null}
  kurtosis: {warning: null, critical: null}
  mission_reliability: {warning: null, critical: null}
  rul: {warning: null, critical: null}
