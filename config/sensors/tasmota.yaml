# A DS18B20 probe on a board that runs Tasmota.
#
#   bearing-monitor decode -c config/sensors/tasmota.yaml tele/box17/SENSOR '{"Time": "2026-07-01T14:00:00", "DS18B20": {"Temperature": 95.9}, "TempUnit": "F"}'

sensors:
  tasmota:
    topic: tele/{device}/SENSOR
    devices:   # one line for each board
      box17: {train: T12, position: 3-1R}
    time:
      path: Time
      zone: Europe/Berlin   # the board sends its local time, with no offset
    temperature:
      path: DS18B20.Temperature
      unit_path: TempUnit   # each message says C or F
      # The probe answers exactly 85 °C after a dip in its power, and -127 °C when it is cut off.
      # A box that really heats up passes through 85.0 and is seen at the next reading.
      not_measured_c: [85, -127]
