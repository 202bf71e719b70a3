# A sensor that publishes only a number, on a topic that names the bearing.
#
#   bearing-monitor decode -c config/sensors/bare-number.yaml depot/T7/1-2R/temp 36.5

sensors:
  bare-number:
    topic: depot/{train}/{position}/temp
    temperature:
      path: $   # the whole payload
      unit: C
    # With no `time`, a reading is timed by its arrival.
