"""The crew's page, the JSON API, and the probes."""
