"""From findings to alarms, and from alarms to the notices that each route gets. Pure: time is an argument.

Start at `lifecycle.py` for the states of one alarm, and `paging.py` for who is told what.
`told.py` decides which of a fold's verdicts are findings.
"""
