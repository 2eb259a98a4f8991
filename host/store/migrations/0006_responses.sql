-- What `/v1/responses` keeps. `response` is the reply, and `input` every item that led to it.
CREATE TABLE responses (
    id         TEXT NOT NULL PRIMARY KEY,
    org        TEXT NOT NULL REFERENCES orgs (id) ON DELETE CASCADE,
    gateway    TEXT NOT NULL,
    user_id    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    size       BIGINT NOT NULL,
    response   BLOB NOT NULL,
    input      BLOB NOT NULL
);
CREATE INDEX responses_by_age ON responses (org, created_at, size);
