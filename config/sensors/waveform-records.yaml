# A gateway that publishes an array of waveform records, each naming its measuring point.
#
#   bearing-monitor decode -c config/sensors/waveform-records.yaml v1/depot/waveforms/gw1 '[{"mappingId": "axle-4-1R", "timestamp": "2026-07-01T12:00:00Z", "amplitudeUnit": "m/s2", "spacing": 0.0002, "speed": 450, "data": [9.8, 12.1, 9.9, 7.4]}]'

sensors:
  waveform-records:
    topic: v1/depot/waveforms/+
    device_path: mappingId
    devices:
      axle-4-1R: {train: T12, position: 4-1R}
    time: {path: timestamp}
    rotation: {path: speed, unit: rpm}
    waveform:
      path: data   # gravity needs no setting, since RMS is taken about the mean
      unit_path: amplitudeUnit
      spacing_s_path: spacing   # the seconds between samples
