-- A plugin's pending version that serves a share of requests. `state` is JSON. The other columns are
-- sums over the calls of the old and of the new version, on all nodes.
CREATE TABLE canaries (
    id         TEXT PRIMARY KEY,
    owner      TEXT NOT NULL,
    plugin     TEXT NOT NULL,
    state      TEXT NOT NULL,
    old_calls  BIGINT NOT NULL DEFAULT 0,
    old_errors BIGINT NOT NULL DEFAULT 0,
    old_micros BIGINT NOT NULL DEFAULT 0,
    old_fuel   BIGINT NOT NULL DEFAULT 0,
    new_calls  BIGINT NOT NULL DEFAULT 0,
    new_errors BIGINT NOT NULL DEFAULT 0,
    new_micros BIGINT NOT NULL DEFAULT 0,
    new_fuel   BIGINT NOT NULL DEFAULT 0,
    UNIQUE (owner, plugin),
    FOREIGN KEY (owner, plugin) REFERENCES plugins (owner, id) ON DELETE CASCADE
);

-- The requests that called the plugin, in groups within which its versions can be compared.
CREATE TABLE canary_samples (
    canary       TEXT NOT NULL REFERENCES canaries (id) ON DELETE CASCADE,
    period       BIGINT NOT NULL,
    org          TEXT NOT NULL,
    percent      BIGINT NOT NULL,
    old_requests BIGINT NOT NULL,
    old_failures BIGINT NOT NULL,
    new_requests BIGINT NOT NULL,
    new_failures BIGINT NOT NULL,
    PRIMARY KEY (canary, period, org, percent)
);
