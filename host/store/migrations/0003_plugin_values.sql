-- What plugins keep through the `storage` interface. `plugin` is `owner/id`.
CREATE TABLE plugin_values (
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    plugin     TEXT NOT NULL,
    key_hash   BLOB NOT NULL,
    size       BIGINT NOT NULL,
    idle       BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (org, plugin, key_hash)
);
CREATE INDEX plugin_values_by_expiry ON plugin_values (expires_at);

-- The sum of `size`, so that a write checks its quota without a scan.
CREATE TABLE plugin_value_totals (
    org    TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    plugin TEXT NOT NULL,
    size   BIGINT NOT NULL,
    PRIMARY KEY (org, plugin)
);
