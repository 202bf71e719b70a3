"""The state file: one SQLite database, with its formats and backups.

Start at `database.py`. Each other module reads and writes one group of tables.
"""
