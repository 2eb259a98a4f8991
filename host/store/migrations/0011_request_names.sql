-- The names under which keys and gateways made requests, so that a deleted one is found by its name.
-- `field` is the prefix of its terms. `used_at` may lag by a day, which saves a write for each batch.
CREATE TABLE request_names (
    org     TEXT NOT NULL,
    field   TEXT NOT NULL,
    name    TEXT NOT NULL,
    id      TEXT NOT NULL,
    used_at BIGINT NOT NULL,
    PRIMARY KEY (org, field, name, id)
) WITHOUT ROWID;
