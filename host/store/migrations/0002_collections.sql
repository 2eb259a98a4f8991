CREATE TABLE collections (
    id         TEXT PRIMARY KEY,
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    name       TEXT NOT NULL,
    context    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX collections_by_org ON collections (org);

-- Empty text stands for none. `tags` has a line feed before and after each tag. `file` is the
-- upload that the document was cut from. `vectors` and `problem` count only while `embedder` is the
-- one in use; any other document is queued.
CREATE TABLE collection_documents (
    id         TEXT PRIMARY KEY,
    collection TEXT NOT NULL REFERENCES collections (id) ON DELETE CASCADE,
    name       TEXT NOT NULL,
    reference  TEXT NOT NULL,
    tags       TEXT NOT NULL,
    metadata   TEXT NOT NULL,
    file       TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    embedder   TEXT NOT NULL DEFAULT '',
    problem    TEXT NOT NULL DEFAULT '',
    vectors    BLOB,
    contents   TEXT NOT NULL,
    UNIQUE (collection, name)
);
CREATE INDEX collection_documents_in_order ON collection_documents (collection, id);
CREATE INDEX collection_documents_by_state ON collection_documents (collection, embedder, problem);
CREATE INDEX collection_documents_by_reference ON collection_documents (collection, reference, id);
CREATE INDEX collection_documents_by_file ON collection_documents (collection, file);
