# One preset for all test rigs, whether a life lasts an hour or a month.
wear:
  step: 0s  # every reading is a model step
  max_gap: 30m
  mission: 10m
  design_life: 10h
silence: null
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
