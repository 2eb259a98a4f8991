-- A user's tokens for one resource. `user_hash` is of the user and of who vouches for them, and
-- `name_hash` of their name alone. `version` counts refreshes, and `lease_until` reserves the next.
CREATE TABLE connections (
    org           TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    id            TEXT NOT NULL,
    user_hash     TEXT NOT NULL,
    name_hash     TEXT NOT NULL,
    resource_hash TEXT NOT NULL,
    version       BIGINT NOT NULL,
    lease_until   BIGINT NOT NULL,
    created_at    BIGINT NOT NULL,
    updated_at    BIGINT NOT NULL,
    sealed        BLOB NOT NULL,
    PRIMARY KEY (org, id),
    UNIQUE (org, user_hash, resource_hash)
);
CREATE INDEX connections_by_name ON connections (org, name_hash);

-- A sign-in that is under way. Each step replaces `secret_hash`, so each secret works once.
CREATE TABLE connection_sign_ins (
    org         TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    id          TEXT NOT NULL,
    user_hash   TEXT NOT NULL,
    secret_hash TEXT NOT NULL UNIQUE,
    expires_at  BIGINT NOT NULL,
    sealed      BLOB NOT NULL,
    PRIMARY KEY (org, id)
);
CREATE INDEX connection_sign_ins_by_user ON connection_sign_ins (org, user_hash);
