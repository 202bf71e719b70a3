# An IO-Link master that sends a probe's process data in hexadecimal.
#
#   bearing-monitor decode -c config/sensors/io-link.yaml ifm/T7/master1 '{"data": {"pdin": {"code": 200, "data": "019F"}}}'

sensors:
  io-link:
    topic: ifm/{train}/{device}
    devices:
      master1: {position: 1-2R}
    only_if: {data.pdin.code: 200}   # any other code is a failed read
    temperature:
      path: data.pdin.data
      text: hex
      encoding: i16be   # for longer process data, add first_byte and drop_bits from the probe's IODD
      scale: 0.1
