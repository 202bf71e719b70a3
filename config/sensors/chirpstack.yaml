# LoRaWAN sensors behind a ChirpStack server, whose codec puts the decoded values under `object`.
#
#   bearing-monitor decode -c config/sensors/chirpstack.yaml application/1/device/00aa00aa00aa0001/event/up '{"time": "2026-07-01T12:00:00Z", "deviceInfo": {"devEui": "00aa00aa00aa0001"}, "object": {"temperature": 44.25}}'

sensors:
  chirpstack:
    topic: application/+/device/+/event/up
    skip_without: object   # an uplink may carry no measurement, which is no fault
    device_path: deviceInfo.devEui
    devices:
      "00aa00aa00aa0001": {train: T12, position: 3-2L}
    other_devices: reject   # or skip, if the server also carries sensors that are not on bearings
    time: {path: time}
    temperature: {path: object.temperature}
