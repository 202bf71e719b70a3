"""What `assess` works out and shows. Each study turns data into a result, and that into a `Report`."""
