# The board temperature of an iQunet sensor. Its gateway gives each value a topic of its own.
#
#   bearing-monitor decode -c config/sensors/iqunet.yaml gw1/Objects/aa:00:00:03/boardTemperature '{"Value": "33.5", "SourceTimestamp": "2026-07-01T14:00:00+02:00"}'

sensors:
  iqunet:
    topic: +/Objects/{device}/boardTemperature   # the first level is the gateway's name
    devices:
      "aa:00:00:03": {train: T12, position: 4-1L}
    time: {path: SourceTimestamp}
    temperature: {path: Value}   # a number in quotes needs no setting
