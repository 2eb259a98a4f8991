-- The files that an organisation has uploaded for a plugin. `owner` is `built-in`, `operator` or
-- the organisation's id.
CREATE TABLE plugin_files (
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    owner      TEXT NOT NULL,
    plugin     TEXT NOT NULL,
    name       TEXT NOT NULL,
    size       BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    bytes      BLOB NOT NULL,
    PRIMARY KEY (org, owner, plugin, name)
);
