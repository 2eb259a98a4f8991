-- What plugins publish through the `storage` interface. A file's name is what admits a reader, so
-- only its hash is kept. The sum of `size` is in `plugin_value_totals`, under `account`.
CREATE TABLE published_files (
    name_hash  BLOB PRIMARY KEY,
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    account    TEXT NOT NULL,
    media_type TEXT NOT NULL,
    size       BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    sealed     BLOB NOT NULL
);
CREATE INDEX published_files_by_expiry ON published_files (expires_at);
CREATE INDEX published_files_by_org ON published_files (org);
