# OPC UA PubSub in JSON, with one writer for each box.
#
#   bearing-monitor decode -c config/sensors/opc-ua.yaml opcua/json/data/T7/group1 '{"Messages": [{"DataSetWriterId": 101, "Payload": {"Temp": {"Value": 41.5, "SourceTimestamp": "2026-07-01T12:00:00Z"}}}]}'

sensors:
  opc-ua:
    topic: opcua/json/data/{train}/+
    records_path: Messages
    skip_without: Payload.Temp   # a keep-alive has no values
    only_if:   # a good value has no status, or 0
      Payload.Temp.StatusCode: [null, 0]
      Payload.Temp.Status: [null, 0]
    device_path: DataSetWriterId
    devices:
      101: {position: 1-2R}
      102: {position: 1-2L}
    time: {path: Payload.Temp.SourceTimestamp}
    temperature: {path: Payload.Temp.Value}
