-- For PostgreSQL alone: the keys that have changed lately, so that a node reads only those.
-- `revision` is the one that the change was made on, as its own is given only at the commit.
CREATE TABLE key_changes (
    id       TEXT PRIMARY KEY,
    org      TEXT NOT NULL,
    revision BIGINT NOT NULL,
    at       TIMESTAMPTZ NOT NULL
);
CREATE INDEX key_changes_in_order ON key_changes (org, revision);

-- The highest `revision` among the rows that have been pruned.
INSERT INTO node_counters VALUES ('pruned_keys', -1);

-- A trigger, so that nothing can revoke a key without the nodes finding out which.
CREATE FUNCTION note_key_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO key_changes
    SELECT COALESCE(NEW.id, OLD.id), COALESCE(NEW.org, OLD.org), value, now()
    FROM node_counters WHERE name = 'revision'
    ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, at = excluded.at;
    RETURN NULL;
END
$$;
CREATE TRIGGER key_changed AFTER INSERT OR UPDATE OR DELETE ON api_keys
FOR EACH ROW EXECUTE FUNCTION note_key_change();
