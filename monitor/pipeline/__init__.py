"""Readings in, events out. No socket, file or wall clock: time is an argument."""
