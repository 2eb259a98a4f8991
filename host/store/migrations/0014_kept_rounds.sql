-- The server-side calls and results of a turn that went back to its caller with calls to run.
-- `id` is a hash of the key, the gateway and a token that is in the ids of those calls.
CREATE TABLE kept_rounds (
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    id         TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    size       BIGINT NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (org, id)
);
CREATE INDEX kept_rounds_by_age ON kept_rounds (org, created_at, size);
