-- Organisations and collections that are deleted, and whose rows are still to be erased.
CREATE TABLE removals (
    id TEXT PRIMARY KEY
);
