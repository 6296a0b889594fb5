-- A change now reaches the members and parts below its object in batches.

-- The last pass over each container's members and parts. `queued` is null once it is finished.
CREATE TABLE passes (pid text COLLATE "C" PRIMARY KEY, queued bigint, pass json NOT NULL);
CREATE INDEX backlog ON passes (queued DESC, pid) WHERE queued IS NOT NULL;

-- The objects whose changes were passed down, and the revision at which the backlog was then finished.
CREATE TABLE causes (pid text COLLATE "C" PRIMARY KEY, finished bigint NOT NULL);
CREATE INDEX causes_by_finish ON causes (finished);

ALTER TABLE editions ADD COLUMN has_backlog boolean NOT NULL DEFAULT false;

DROP INDEX feed_revision_pid_idx;
CREATE INDEX alterations ON feed (revision, pid) WHERE kind IN ('update', 'purge');
