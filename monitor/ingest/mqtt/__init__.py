"""Talking to the broker, through paho."""
