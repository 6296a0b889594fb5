-- Times are milliseconds since 1970. Identifiers sort by their bytes, whatever the database's locale.

-- One row.
CREATE TABLE progress (
    repository text NOT NULL PRIMARY KEY,
    is_restoring boolean NOT NULL,
    revision bigint NOT NULL DEFAULT 0,
    origin bigint,
    -- No later change is dated before it.
    latest bigint NOT NULL DEFAULT 0,
    -- Of the journal's last segment.
    segment_bytes bigint NOT NULL DEFAULT 0
);

-- One row, which every request reads. It is apart because it seldom changes, so no dead versions pile up in it.
CREATE TABLE editions (declarations bigint NOT NULL, sources bigint NOT NULL);
INSERT INTO editions VALUES (0, 0);

-- The lines of a data folder's journal, byte for byte, by their first changes. All else but the notes follows from them.
CREATE TABLE journal (first bigint PRIMARY KEY, line bytea NOT NULL);

-- Where a backup begins a new file.
CREATE TABLE segments (first bigint PRIMARY KEY);

CREATE TABLE objects (
    pid text COLLATE "C" PRIMARY KEY,
    record json NOT NULL,
    -- When its next embargo is to be lifted.
    lifting bigint
);
CREATE INDEX objects_by_lifting ON objects (lifting, pid) WHERE lifting IS NOT NULL;

-- The current version of each datastream.
CREATE TABLE heads (
    pid text COLLATE "C",
    datastream text COLLATE "C",
    version json NOT NULL,
    PRIMARY KEY (pid, datastream)
);

CREATE VIEW records AS
SELECT pid, record, (SELECT json_object_agg(datastream, version) FROM heads WHERE heads.pid = objects.pid) AS heads
FROM objects;

CREATE TABLE versions (
    pid text COLLATE "C",
    datastream text COLLATE "C",
    number bigint,
    created bigint NOT NULL,
    digest bytea NOT NULL,
    -- Null unless its bytes are a blob.
    blob_size bigint,
    version json NOT NULL,
    PRIMARY KEY (pid, datastream, number)
);
CREATE INDEX versions_by_blob ON versions (digest) WHERE blob_size IS NOT NULL;
CREATE INDEX versions_by_content ON versions (digest) WHERE blob_size IS NULL;

-- When a datastream was deleted.
CREATE TABLE deletions (
    pid text COLLATE "C",
    datastream text COLLATE "C",
    time bigint,
    PRIMARY KEY (pid, datastream, time)
);

CREATE TABLE history (pid text COLLATE "C", revision bigint, change json NOT NULL, PRIMARY KEY (pid, revision));

-- Bytes that are too few for a blob.
CREATE TABLE content (digest bytea PRIMARY KEY, bytes bytea NOT NULL);

-- When a version with those bytes was last purged.
CREATE TABLE released (digest bytea PRIMARY KEY, time bigint NOT NULL);
CREATE INDEX released_by_time ON released (time);

-- The lists of all objects, of collections, of a collection's members and of a model's objects, by who may see them.
CREATE TABLE shelvings (
    scope text COLLATE "C",
    shelf text COLLATE "C",
    pid text COLLATE "C",
    PRIMARY KEY (scope, shelf, pid)
);

CREATE TABLE parts (whole text COLLATE "C", pid text COLLATE "C", part json NOT NULL, PRIMARY KEY (whole, pid));

-- When each list of parts last changed.
CREATE TABLE wholes (pid text COLLATE "C" PRIMARY KEY, revision bigint NOT NULL);

-- The relation index, by the hash of a predicate or a target.
CREATE TABLE mentions (mention bytea, pid text COLLATE "C", PRIMARY KEY (mention, pid));

-- The highest number that was ever the id of a PID.
CREATE TABLE numbers (namespace text COLLATE "C" PRIMARY KEY, number bigint NOT NULL);

CREATE TABLE arks (ark text COLLATE "C" PRIMARY KEY, pid text COLLATE "C" NOT NULL);

-- Idempotency keys.
CREATE TABLE receipts (key bytea PRIMARY KEY, pid text COLLATE "C" NOT NULL, fingerprint bytea NOT NULL);
CREATE INDEX receipts_by_pid ON receipts (pid);

-- A body is UTF-8, but may hold the one character that `text` cannot.
CREATE TABLE documents (kind text COLLATE "C", name text COLLATE "C", body bytea NOT NULL, PRIMARY KEY (kind, name));

CREATE TABLE feed (
    revision bigint,
    pid text COLLATE "C",
    time bigint NOT NULL,
    kind text NOT NULL,
    PRIMARY KEY (revision, pid)
);
CREATE INDEX ON feed (revision, pid) WHERE kind <> 'create';

CREATE TABLE listings (pid text COLLATE "C" PRIMARY KEY, listing json NOT NULL);

-- The order of the listings in each OAI set, by the hash of its path.
CREATE TABLE harvest (
    set_key bytea,
    datestamp bigint,
    revision bigint,
    pid text COLLATE "C",
    PRIMARY KEY (set_key, datestamp, revision, pid)
);

CREATE TABLE set_sizes (set_key bytea PRIMARY KEY, size bigint NOT NULL);

-- What the servers tell each other.
CREATE TABLE notes (name text COLLATE "C" PRIMARY KEY, body text NOT NULL);
