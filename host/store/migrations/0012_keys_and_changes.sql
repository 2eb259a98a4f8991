-- The secret that a key had before it was last rotated, and when that stops working.
ALTER TABLE api_keys ADD COLUMN previous_hash BLOB;
ALTER TABLE api_keys ADD COLUMN previous_expires_at BIGINT;

-- The old and new values of an entry in the audit log.
CREATE TABLE audit_changes (
    seq    BIGINT PRIMARY KEY,
    sealed BLOB NOT NULL
);
