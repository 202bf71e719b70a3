"""The daemon, its servers and a simulated fleet, in one command.

Start at `show.py`, which starts the servers of `servers.py` and plays the fleet of `story.py`.
"""
