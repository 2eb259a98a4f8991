-- How many of a plugin's calls are kept for each organisation that agrees to it.
ALTER TABLE plugins ADD COLUMN record_calls BIGINT NOT NULL DEFAULT 0;

-- `shared` is 1 if the operator may see the calls too.
CREATE TABLE recording_consents (
    owner  TEXT NOT NULL,
    plugin TEXT NOT NULL,
    org    TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    shared BIGINT NOT NULL,
    PRIMARY KEY (owner, plugin, org),
    FOREIGN KEY (owner, plugin) REFERENCES plugins (owner, id) ON DELETE CASCADE
);
CREATE INDEX recording_consents_by_org ON recording_consents (org);

-- Ids sort by time.
CREATE TABLE recorded_calls (
    owner  TEXT NOT NULL,
    plugin TEXT NOT NULL,
    org    TEXT NOT NULL,
    id     TEXT NOT NULL,
    size   BIGINT NOT NULL,
    sealed BLOB NOT NULL,
    PRIMARY KEY (owner, plugin, org, id),
    FOREIGN KEY (owner, plugin, org) REFERENCES recording_consents (owner, plugin, org) ON DELETE CASCADE
);
