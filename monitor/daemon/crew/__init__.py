"""What the crew does to bearings: replacing and moving them, listing them, and exporting their lives.

Start at `orders.py` for what can be asked. `replacing.py` carries out the commonest order.
"""
