# One message for a whole train, in which the keys name the boxes.
#
#   bearing-monitor decode -c config/sensors/boxes-by-key.yaml onboard/T7/temperatures '{"at": 1782907200, "boxes": {"1-1L": 41.5, "1-1R": 40.5}}'

sensors:
  boxes-by-key:
    topic: onboard/{train}/temperatures
    time: {path: at}
    temperature: {path: "boxes.{position}"}
