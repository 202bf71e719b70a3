# A gateway that sends its stored readings beside a live value.
#
#   bearing-monitor decode -c config/sensors/history.yaml gateway/T7/1-2R '{"temperature": 44, "history": [{"timestamp": 1782900300, "temperature": null}, {"timestamp": 1782900600, "temperature": 40}]}'

sensors:
  history:
    # This reads the history alone. To read the live value too, add a mapping with no records_path.
    topic: gateway/{train}/{position}
    records_path: history
    time: {path: timestamp}
    temperature: {path: "@.temperature"}   # with @, only ever the record's own
