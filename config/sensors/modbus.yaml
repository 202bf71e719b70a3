# A Modbus gateway that sends a signed register as if it had no sign.
#
#   bearing-monitor decode -c config/sensors/modbus.yaml modbus/T7/1-1L '{"temp": 65411}'

sensors:
  modbus:
    topic: modbus/{train}/{position}
    temperature:
      path: temp
      encoding: i16be   # so 65411 is -125
      scale: 0.1
      not_measured: [-32768, 32767]   # the usual marks of a broken probe
