-- Requests that wait for the approval of their calls. A row goes when its request is resumed.
CREATE TABLE paused_runs (
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    id         TEXT NOT NULL,
    account    TEXT NOT NULL,
    size       BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (org, id)
);
CREATE INDEX paused_runs_by_expiry ON paused_runs (expires_at);

-- A held call. It outlives its paused request, so that a second try can be told what happened.
-- `owner_hash` is of the organisation, the key and the user. What is never looked for is sealed.
CREATE TABLE approvals (
    org          TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    id           TEXT NOT NULL,
    run_id       TEXT NOT NULL,
    ordinal      BIGINT NOT NULL,
    owner_hash   BLOB NOT NULL,
    code         TEXT NOT NULL,
    fingerprint  BLOB,
    gateway      TEXT NOT NULL,
    for_operator BIGINT NOT NULL,
    status       TEXT NOT NULL,
    is_used      BIGINT NOT NULL,
    account      TEXT NOT NULL,
    size         BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    sealed       BLOB NOT NULL,
    PRIMARY KEY (org, id),
    UNIQUE (org, run_id, ordinal)
);
CREATE INDEX approvals_by_code ON approvals (owner_hash, code);
CREATE INDEX approvals_by_call ON approvals (owner_hash, fingerprint)
    WHERE fingerprint IS NOT NULL AND is_used = 0;
CREATE INDEX approvals_by_status ON approvals (org, status, for_operator, created_at);
CREATE INDEX approvals_by_age ON approvals (org, created_at);
CREATE INDEX approvals_by_expiry ON approvals (expires_at);

-- The number of paused requests, and the sum of `size` in both tables, so that a write checks its
-- limits without a scan. `account` names a key, and is empty for the whole organisation.
CREATE TABLE approval_totals (
    org     TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    account TEXT NOT NULL,
    runs    BIGINT NOT NULL,
    size    BIGINT NOT NULL,
    PRIMARY KEY (org, account)
);

-- 1 if the response is known to have been written before any outside text was read.
ALTER TABLE responses ADD COLUMN unmarked BIGINT NOT NULL DEFAULT 0;
