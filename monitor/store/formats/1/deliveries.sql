-- Notices that a route has yet to accept. `route` is its name: a URL may hold a secret.
CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    route TEXT NOT NULL,
    queued_at REAL NOT NULL,
    overdue INTEGER NOT NULL DEFAULT 0,  -- the route was reported as failing, which a restart must not forget
    notice BLOB NOT NULL
);
CREATE INDEX deliveries_by_route ON deliveries (route, id);
