"""The daemon: the engine between a broker, a state file and the senders."""
