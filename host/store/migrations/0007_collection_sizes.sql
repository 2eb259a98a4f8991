-- So that a write checks the limit on documents without a scan.
ALTER TABLE collections ADD COLUMN documents BIGINT NOT NULL DEFAULT 0;
UPDATE collections SET documents =
    (SELECT COUNT(*) FROM collection_documents WHERE collection = collections.id);
