"""The service, which joins the other packages up on one event loop.

Start at `running.py`, then `daemon.py` for when things happen and `depot.py` for the one commit.
`web/` is the page and the API, and `crew/` carries out what the crew orders there.
"""
