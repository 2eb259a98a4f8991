-- For PostgreSQL alone. A backup needs none of it. Times are by the database's clock.

-- `revision` and `usage` number the rows below, and `data_key` is the one that nodes seal with.
CREATE TABLE node_counters (
    name  TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);
INSERT INTO node_counters VALUES ('revision', 0), ('usage', 0), ('data_key', 0);

-- The last change to an organisation, or to the operator's plugins.
CREATE TABLE revisions (
    owner    TEXT PRIMARY KEY,
    revision BIGINT NOT NULL
);
CREATE INDEX revisions_in_order ON revisions (revision);

CREATE TABLE nodes (
    id         TEXT PRIMARY KEY,
    newest_key BIGINT NOT NULL,
    seen_at    TIMESTAMPTZ NOT NULL
);

-- A node's last report. `open_requests` has a count for each key and organisation.
CREATE TABLE node_reports (
    node          TEXT PRIMARY KEY,
    number        BIGINT NOT NULL,
    seen_at       TIMESTAMPTZ NOT NULL,
    open_requests JSON NOT NULL
);

-- `level` falls by `pace` a minute. A row named like one in `counters` only says that it changed.
CREATE TABLE gauges (
    name     TEXT PRIMARY KEY,
    level    DOUBLE PRECISION NOT NULL,
    pace     DOUBLE PRECISION NOT NULL,
    at       TIMESTAMPTZ NOT NULL,
    revision BIGINT NOT NULL
);
CREATE INDEX gauges_in_order ON gauges (revision);

-- The rows of each document's `vectors`, for pgvector to search.
CREATE TABLE collection_vectors (
    document   TEXT NOT NULL REFERENCES collection_documents (id) ON DELETE CASCADE,
    collection TEXT NOT NULL,
    embedder   TEXT NOT NULL,
    embedding  VECTOR NOT NULL
);
-- A vector of over 500 dimensions would otherwise be kept apart, and cost each search a look-up.
ALTER TABLE collection_vectors ALTER COLUMN embedding SET STORAGE MAIN;
CREATE INDEX collection_vectors_by_document ON collection_vectors (document);
CREATE INDEX collection_vectors_by_collection ON collection_vectors (collection, embedder, document);
