# Waveforms as raw bytes on the standard vibration topic. JSON on that topic is still read as usual.
#
#   bearing-monitor decode -c config/sensors/raw-waveform.yaml rail/T7/1-2R/vibration --file capture.bin

sensors:
  raw-waveform:
    topic: rail/{train}/{position}/vibration
    waveform:   # with no `path`, the payload itself is the samples
      encoding: i16le
      rate_hz: 25600
      scale: 0.00048828125   # g per count: ±16 g over 16 bits
