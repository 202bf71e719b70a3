"""What `assess` works out and shows. Each study turns data into a result, and that into a `Report`.

Start at a study, such as `lifetimes.py`. `files.py` reads its data, and `lifetimes_report.py` shows it.
"""
