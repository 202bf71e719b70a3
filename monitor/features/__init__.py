"""What a vibration waveform says."""
