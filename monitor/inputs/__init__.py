"""From MQTT payloads and files to readings."""
