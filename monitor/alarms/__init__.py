"""What becomes of a finding: the alarm lifecycle, and when the crew hears of it."""
