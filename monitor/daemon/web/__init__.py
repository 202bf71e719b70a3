"""The crew's page, the JSON API, and the probes.

Start at `server.py`. `queries.py` has the GET routes, `actions.py` the POST routes, and `page/` the page.
"""
