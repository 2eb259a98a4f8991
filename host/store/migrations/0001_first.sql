-- Times are Unix milliseconds. Columns named `sealed` are encrypted.

CREATE TABLE keyring (
    id     BIGINT PRIMARY KEY,
    sealed BLOB NOT NULL
);

CREATE TABLE counters (
    name  TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);
INSERT INTO counters VALUES ('requests', 0), ('audit', 0);

CREATE TABLE orgs (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL,
    settings   TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE api_keys (
    id         TEXT PRIMARY KEY,
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    role       TEXT NOT NULL,
    name       TEXT NOT NULL,
    hash       BLOB NOT NULL UNIQUE,
    hint       TEXT NOT NULL,
    settings   TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX api_keys_by_org ON api_keys (org);

CREATE TABLE documents (
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    kind       TEXT NOT NULL,
    id         TEXT NOT NULL,
    name       TEXT NOT NULL,
    sealed     BLOB NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (org, kind, id),
    UNIQUE (org, kind, name)
);

CREATE TABLE plugins (
    owner           TEXT NOT NULL,
    id              TEXT NOT NULL,
    active_version  BIGINT,
    pending_version BIGINT,
    grants          TEXT NOT NULL,
    limits          TEXT NOT NULL,
    PRIMARY KEY (owner, id)
);

CREATE TABLE plugin_versions (
    owner      TEXT NOT NULL,
    id         TEXT NOT NULL,
    number     BIGINT NOT NULL,
    digest     TEXT NOT NULL,
    size       BIGINT NOT NULL,
    details    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    bytes      BLOB NOT NULL,
    PRIMARY KEY (owner, id, number),
    FOREIGN KEY (owner, id) REFERENCES plugins (owner, id) ON DELETE CASCADE
);

-- No foreign key: the log of an organisation outlives it.
CREATE TABLE audit (
    seq     BIGINT PRIMARY KEY,
    org     TEXT NOT NULL,
    at      BIGINT NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL,
    target  TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX audit_by_org ON audit (org, seq);

CREATE TABLE requests (
    seq        INTEGER PRIMARY KEY,
    id         BLOB NOT NULL,
    org        TEXT NOT NULL,
    started_at BIGINT NOT NULL,
    record     TEXT NOT NULL,
    sealed     BLOB
);
CREATE INDEX requests_by_id ON requests (id);

-- Bit n of `mask` says that request `block * 64 + n` has this term.
CREATE TABLE request_terms (
    org      TEXT NOT NULL,
    term     TEXT NOT NULL,
    block    BIGINT NOT NULL,
    mask     BIGINT NOT NULL,
    earliest BIGINT NOT NULL,
    latest   BIGINT NOT NULL,
    PRIMARY KEY (org, term, block)
) WITHOUT ROWID;
