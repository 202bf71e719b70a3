# A sensor that spreads each waveform over several messages. They may come in any order.
#
#   bearing-monitor decode -c config/sensors/waveform-parts.yaml wireless/T7/1-2R/capture '{"capture": 17, "part": 0, "parts": 1, "time": 1782907200, "rate": 6400, "data": "ZAA4/zIA"}'

sensors:
  waveform-parts:
    topic: wireless/{train}/{position}/capture
    time: {path: time}
    waveform:
      path: data
      encoding: i16le
      unit: mg
      rate_hz_path: rate
      parts:
        id_path: capture
        index_path: part   # from 0; add `first: 1` if they count from 1
        count_path: parts
