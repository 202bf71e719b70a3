"""What the crew does to bearings: replacing and moving them, listing them, and exporting their lives."""
