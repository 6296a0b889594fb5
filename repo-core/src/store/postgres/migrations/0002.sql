-- Parts now follow the state of their whole, and each object keeps the rules that it inherited before. Both are worked
-- out from the journal, which the first server to start replays into emptied tables.
ALTER TABLE progress ADD COLUMN needs_replay boolean NOT NULL DEFAULT false;
UPDATE progress SET needs_replay = true;
