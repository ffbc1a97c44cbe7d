-- An empty hive.db as release 0.1.0 creates it. Never edit this file.
PRAGMA user_version = 1;
CREATE TABLE schema_versions (component TEXT PRIMARY KEY, version INTEGER);
CREATE TABLE keys (key TEXT PRIMARY KEY, fingerprint BLOB NOT NULL, at REAL NOT NULL, result TEXT);
CREATE TABLE steps (
            key TEXT NOT NULL, step TEXT NOT NULL, value TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (key, step)
        ) WITHOUT ROWID;
CREATE TABLE usage (
            hour INTEGER, tool TEXT, calls INTEGER, errors INTEGER, total_ms REAL, PRIMARY KEY (hour, tool)
        ) WITHOUT ROWID;
CREATE TABLE terminals (
            number INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            name TEXT NOT NULL UNIQUE,
            owner TEXT,
            owner_name TEXT NOT NULL,
            pooled INTEGER NOT NULL,
            tags TEXT NOT NULL,
            created_at REAL NOT NULL,
            closed INTEGER NOT NULL,
            ended_at REAL
        );
CREATE INDEX terminals_alive ON terminals (owner) WHERE ended_at IS NULL;
CREATE TABLE terminal_readers (
            terminal TEXT NOT NULL, reader TEXT NOT NULL, cursor INTEGER NOT NULL, job INTEGER NOT NULL,
            at REAL NOT NULL, PRIMARY KEY (terminal, reader)
        ) WITHOUT ROWID;
CREATE TABLE terminal_watches (
            terminal TEXT NOT NULL, job INTEGER NOT NULL, owner TEXT NOT NULL, key TEXT NOT NULL,
            told INTEGER NOT NULL, outline TEXT NOT NULL, PRIMARY KEY (terminal, job)
        ) WITHOUT ROWID;
CREATE TABLE vault_intent (
        slot INTEGER PRIMARY KEY CHECK (slot = 1), token TEXT NOT NULL, file TEXT NOT NULL,
        plan TEXT, first_pending INTEGER
    );
CREATE TABLE vault_pending (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, token TEXT NOT NULL, path TEXT NOT NULL,
        action TEXT NOT NULL, author TEXT NOT NULL, at REAL NOT NULL, revision TEXT,
        kept_bytes INTEGER NOT NULL, data BLOB
    );
CREATE INDEX vault_pending_by_path ON vault_pending (vault, path);
CREATE TABLE vault_log (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, path TEXT NOT NULL, action TEXT NOT NULL,
        author TEXT NOT NULL, at REAL NOT NULL
    );
CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID;
CREATE INDEX vault_use_by_time ON vault_use (vault, at);
CREATE TABLE vault_branch (vault TEXT PRIMARY KEY, branch TEXT NOT NULL, previous TEXT, at REAL);
CREATE TABLE peers (
            id TEXT PRIMARY KEY,
            name TEXT NOT NULL COLLATE NOCASE,
            transport TEXT NOT NULL,
            client TEXT NOT NULL DEFAULT '',
            cwd TEXT,
            summary TEXT,
            asked_name TEXT COLLATE NOCASE,
            instance TEXT,
            pid INTEGER,
            started REAL,
            parent_pid INTEGER,
            epoch INTEGER NOT NULL DEFAULT 0,
            state TEXT,
            version INTEGER NOT NULL DEFAULT 0,
            seen_at REAL NOT NULL DEFAULT 0,
            events_from INTEGER NOT NULL DEFAULT 0,
            events_read INTEGER NOT NULL DEFAULT 0
        );
CREATE UNIQUE INDEX peers_by_name ON peers (name) WHERE transport != 'link';
CREATE INDEX peers_by_instance ON peers (instance);
CREATE TABLE peer_secret (secret BLOB NOT NULL);
CREATE TABLE messages (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            kind TEXT NOT NULL,
            sender_id TEXT,
            sender TEXT NOT NULL,
            addressee TEXT,
            priority TEXT NOT NULL DEFAULT 'next',
            reply_to INTEGER,
            at REAL NOT NULL,
            text TEXT NOT NULL
        );
CREATE INDEX messages_events ON messages (id) WHERE kind != 'message';
CREATE TABLE deliveries (
            recipient TEXT NOT NULL REFERENCES peers ON DELETE CASCADE,
            message INTEGER NOT NULL,
            bytes INTEGER NOT NULL,
            notice INTEGER NOT NULL,
            push INTEGER NOT NULL,
            unread INTEGER NOT NULL DEFAULT 1,
            PRIMARY KEY (recipient, message)
        ) WITHOUT ROWID;
CREATE INDEX deliveries_by_unread ON deliveries (recipient, unread, message, notice, bytes);
CREATE INDEX deliveries_by_message ON deliveries (message);
CREATE INDEX deliveries_to_push ON deliveries (recipient) WHERE push;
CREATE TRIGGER last_delivery_deleted AFTER DELETE ON deliveries
           WHEN NOT EXISTS (SELECT 1 FROM deliveries WHERE message = old.message)
           BEGIN DELETE FROM messages WHERE id = old.message; END;
CREATE TABLE notices (message INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE remote_presence (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE link_node (id TEXT NOT NULL);
CREATE TABLE links (
            name TEXT PRIMARY KEY, id TEXT NOT NULL UNIQUE, node TEXT NOT NULL, secret TEXT NOT NULL,
            both_ways INTEGER NOT NULL, route TEXT
        );
CREATE TABLE link_marks (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, value TEXT NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
CREATE TABLE link_callers (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, caller TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
CREATE TABLE link_letters (
            id INTEGER PRIMARY KEY AUTOINCREMENT, link TEXT NOT NULL REFERENCES links ON DELETE CASCADE,
            request TEXT NOT NULL
        );
CREATE INDEX link_letters_in_order ON link_letters (link, id);
CREATE TABLE link_notices (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, node TEXT NOT NULL,
            owner TEXT NOT NULL, sender TEXT NOT NULL, text TEXT
        );
INSERT INTO schema_versions VALUES ('keys', 1);
INSERT INTO schema_versions VALUES ('usage', 1);
INSERT INTO schema_versions VALUES ('terminals', 1);
INSERT INTO schema_versions VALUES ('vault', 1);
INSERT INTO schema_versions VALUES ('peers', 2);
INSERT INTO schema_versions VALUES ('links', 1);
INSERT INTO link_node VALUES ('11562cfed465e921fc587560');
INSERT INTO peers VALUES ('user', 'user', 'cli', 'hive', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, 0, 0.0, 0, 0);
