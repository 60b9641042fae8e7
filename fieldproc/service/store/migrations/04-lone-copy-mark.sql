-- 1 in the main file while there are changes that only its log holds. See lone_copy.py.
ALTER TABLE identity ADD COLUMN needs_log INTEGER NOT NULL DEFAULT 0;
