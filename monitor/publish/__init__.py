"""What leaves the monitor: InfluxDB points, notifications and CSV files.

Start at `influx.py` and `notify.py`. Each drains its queue in the state file at its own pace.
"""
