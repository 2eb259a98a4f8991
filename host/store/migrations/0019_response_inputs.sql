-- The input of each response that is in a chain; its own `input` is then empty. A row holds only the
-- items that follow its parent's. It stays while its response or a later row needs it.
CREATE TABLE response_inputs (
    id     TEXT NOT NULL PRIMARY KEY,
    org    TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    parent TEXT,
    size   BIGINT NOT NULL,
    input  BLOB NOT NULL
);
CREATE INDEX response_inputs_by_parent ON response_inputs (parent, id);
CREATE INDEX response_inputs_by_org ON response_inputs (org, size);
