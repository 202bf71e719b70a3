# SenML, in JSON or CBOR. Times and units come with the records.
#
#   bearing-monitor decode -c config/sensors/senml.yaml senml/T7/1-2R '[{"bt": 1782907200, "n": "temp", "u": "Cel", "v": 41.5}, {"n": "air", "u": "K", "v": 285.15}]'

sensors:
  senml:
    topic: senml/{train}/{position}
    format: senml
    temperature: {path: temp}   # the full name: with a base name, write it like "urn:dev:{device}:temp"
    ambient: {path: air}
