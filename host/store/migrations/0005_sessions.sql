-- Sign-ins to the portal. `id` is a hash of the cookie's token and of the key behind it.
CREATE TABLE sessions (
    id         BLOB PRIMARY KEY,
    holder     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_holder ON sessions (holder, expires_at);
