"""Talking to the broker, through paho.

Start at `connect` in `connection.py`. `publisher.py` is its blocking form, for commands.
"""
