# An Advantech WISE-2410: temperature and the vibration of several axes in one message.
#
#   bearing-monitor decode -c config/sensors/advantech-wise-2410.yaml Advantech/AA000002/data '{"TempHumi": {"SenVal": 41500}, "Accelerometer": {"X-Axis": {"RMSmg": 300, "Kurtosis": 20}, "Z-Axis": {"RMSmg": 550, "Kurtosis": 35}, "Time": 1782907200}}'

sensors:
  advantech-wise-2410:
    topic: Advantech/{device}/data
    devices:
      AA000002: {train: T12, position: 3-2R}
    time: {path: Accelerometer.Time}
    temperature: {path: TempHumi.SenVal, scale: 0.001}   # sent in thousandths of a degree
    # Kurtosis is sent in hundredths, and is taken here to be the excess over 3.
    # To confirm that, decode a message from a healthy bearing: the result should be near 3.
    channels:
      x:
        rms: {path: Accelerometer.X-Axis.RMSmg, unit: mg}
        kurtosis: {path: Accelerometer.X-Axis.Kurtosis, scale: 0.01, excess: true}
      y:   # an axis that a message leaves out gives no reading
        rms: {path: Accelerometer.Y-Axis.RMSmg, unit: mg}
        kurtosis: {path: Accelerometer.Y-Axis.Kurtosis, scale: 0.01, excess: true}
      z:
        rms: {path: Accelerometer.Z-Axis.RMSmg, unit: mg}
        kurtosis: {path: Accelerometer.Z-Axis.Kurtosis, scale: 0.01, excess: true}
