"""The daemon, its servers and a simulated fleet, in one command."""
