"""From MQTT messages and files to readings.

Start at `payloads.py` for a message, and `files.py` for a table. `windows.py` turns waveforms into
features, and `diagnosis/` names the damaged part. Our own JSON is read in `standard.py`, and other makers'
in `mapped_topics.py`.
"""
