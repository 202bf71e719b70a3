# Sparkplug B, where each train is an edge node and each car a device.
#
#   bearing-monitor decode -c config/sensors/sparkplug.yaml spBv1.0/depot/DBIRTH/T7/car1 --hex 0880c4b3ecf133121f0a16426f7865732f312d32522f54656d7065726174757265200965000026421800

sensors:
  sparkplug:
    topic: spBv1.0/depot/+/{train}/#
    format: sparkplug
    # A path is a metric's name. Times come with the metrics, and units with the birth, as engUnit.
    temperature: {path: "Boxes/{position}/Temperature"}
    rms: {path: "Boxes/{position}/RMS"}
    kurtosis: {path: "Boxes/{position}/Kurtosis"}
  sparkplug-train:   # what holds for the whole train
    topic: spBv1.0/depot/+/{train}/#
    format: sparkplug
    speed: {path: Speed}
    ambient: {path: Ambient}
