PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE deliveries (
            recipient TEXT NOT NULL REFERENCES peers ON DELETE CASCADE,
            message INTEGER NOT NULL,
            bytes INTEGER NOT NULL,
            notice INTEGER NOT NULL,
            push INTEGER NOT NULL,
            unread INTEGER NOT NULL DEFAULT 1,
            PRIMARY KEY (recipient, message)
        ) WITHOUT ROWID;
INSERT INTO "deliveries" VALUES('user',2,17,0,0,1);
CREATE TABLE keys (key TEXT PRIMARY KEY, fingerprint BLOB NOT NULL, at REAL NOT NULL, result TEXT);
INSERT INTO "keys" VALUES('a8dd57d7d3c3e0d665ac1de5b706c3d8',X'ED02D5DC70BDA563CC1285D7EB19001F',1.79773920658219075203e+09,'[{"terminal": "build", "pid": 5181, "cursor": 0, "hint": null}, "", null]');
INSERT INTO "keys" VALUES('865d5b209e853165ab24ab1f972477b7',X'FBC7B7B42EE0614144BAC01626E76845',1.7977392065987248421e+09,'[{"terminal": "build", "state": "exited", "exit_code": 3, "cursor": 10, "omitted": null, "resync": null, "held": null, "hint": null}, "", {"id": "7aeb53df59a7", "stretch": [0, 10], "size": [120, 3]}]');
INSERT INTO "keys" VALUES('4baf3f3dd499455d068c60c27929525a',X'5B08E0C9511C7A865EBDD1A8C64832EC',1.79773920661143589015e+09,'[{"id": 2, "present": true}, "", null]');
CREATE TABLE link_callers (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, caller TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
CREATE TABLE link_letters (
            id INTEGER PRIMARY KEY AUTOINCREMENT, link TEXT NOT NULL REFERENCES links ON DELETE CASCADE,
            request TEXT NOT NULL
        );
CREATE TABLE link_marks (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, value TEXT NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
CREATE TABLE link_message_ids (
            here INTEGER PRIMARY KEY, node TEXT NOT NULL, there INTEGER NOT NULL
        );
CREATE TABLE link_node (id TEXT NOT NULL);
INSERT INTO "link_node" VALUES('800bfef610ded094df87704c');
CREATE TABLE link_notices (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, node TEXT NOT NULL,
            owner TEXT NOT NULL, sender TEXT NOT NULL, text TEXT
        );
CREATE TABLE links (
            name TEXT PRIMARY KEY, id TEXT NOT NULL UNIQUE, node TEXT NOT NULL, secret TEXT NOT NULL,
            both_ways INTEGER NOT NULL, route TEXT
        );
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
INSERT INTO "messages" VALUES(1,'peer_joined','1ddc7dfeac4c3602','agent',NULL,'next',NULL,1.79773920469961738586e+09,'joined');
INSERT INTO "messages" VALUES(2,'message','1ddc7dfeac4c3602','agent','user','next',NULL,1.79773920660954284671e+09,'The build failed.');
INSERT INTO "messages" VALUES(3,'peer_left','1ddc7dfeac4c3602','agent',NULL,'next',NULL,1.79773920661820626261e+09,'exited');
CREATE TABLE notices (message INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE peer_secret (secret BLOB NOT NULL);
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
INSERT INTO "peers" VALUES('user','user','cli','hive',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,0,0.0,0,0);
INSERT INTO "peers" VALUES('1ddc7dfeac4c3602','agent','stdio','test','/',NULL,'agent','8ff51e84091dba7af31c6dd9b5908cad',5156,1.26182999999523162845e+04,5149,1,'left',4,1.79773920661841797824e+09,0,0);
CREATE TABLE pinned_keys (holder TEXT PRIMARY KEY, key TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE remote_presence (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE schema_versions (component TEXT PRIMARY KEY, version INTEGER);
INSERT INTO "schema_versions" VALUES('keys',1);
INSERT INTO "schema_versions" VALUES('usage',1);
INSERT INTO "schema_versions" VALUES('terminals',1);
INSERT INTO "schema_versions" VALUES('vault',1);
INSERT INTO "schema_versions" VALUES('peers',1);
INSERT INTO "schema_versions" VALUES('links',1);
CREATE TABLE steps (
            key TEXT NOT NULL, step TEXT NOT NULL, value TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (key, step)
        ) WITHOUT ROWID;
INSERT INTO "steps" VALUES('4baf3f3dd499455d068c60c27929525a','send','[{"id": 2, "present": true}, ["user"]]',1.79773920660976815229e+09);
INSERT INTO "steps" VALUES('865d5b209e853165ab24ab1f972477b7','from','0',1.79773920659781098361e+09);
INSERT INTO "steps" VALUES('865d5b209e853165ab24ab1f972477b7','terminal0','["7aeb53df59a7", 1797739206.5976062, false, false]',1797739206.59762);
INSERT INTO "steps" VALUES('a8dd57d7d3c3e0d665ac1de5b706c3d8','terminal0','["7aeb53df59a7", 1797739204.7042549, true, false]',1.79773920470427370069e+09);
CREATE TABLE terminal_readers (
            terminal TEXT NOT NULL, reader TEXT NOT NULL, cursor INTEGER NOT NULL, job INTEGER NOT NULL,
            at REAL NOT NULL, PRIMARY KEY (terminal, reader)
        ) WITHOUT ROWID;
INSERT INTO "terminal_readers" VALUES('7aeb53df59a7','1ddc7dfeac4c3602',10,0,1.79773920659849667548e+09);
CREATE TABLE terminal_watches (
            terminal TEXT NOT NULL, job INTEGER NOT NULL, owner TEXT NOT NULL, key TEXT NOT NULL,
            told INTEGER NOT NULL, outline TEXT NOT NULL, PRIMARY KEY (terminal, job)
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
INSERT INTO "terminals" VALUES(1,'7aeb53df59a7','build','1ddc7dfeac4c3602','agent',0,'[]',1.79773920470412087438e+09,0,1.79773920657729244232e+09);
CREATE TABLE usage (
            hour INTEGER, tool TEXT, calls INTEGER, errors INTEGER, total_ms REAL, PRIMARY KEY (hour, tool)
        ) WITHOUT ROWID;
INSERT INTO "usage" VALUES(1797739200,'peer_send',1,0,3.065);
INSERT INTO "usage" VALUES(1797739200,'terminal_open',1,0,1880.17);
INSERT INTO "usage" VALUES(1797739200,'terminal_read',1,0,2.211);
CREATE TABLE vault_branch (vault TEXT PRIMARY KEY, branch TEXT NOT NULL, previous TEXT, at REAL);
CREATE TABLE vault_intent (
        slot INTEGER PRIMARY KEY CHECK (slot = 1), token TEXT NOT NULL, file TEXT NOT NULL,
        plan TEXT, first_pending INTEGER
    );
CREATE TABLE vault_log (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, path TEXT NOT NULL, action TEXT NOT NULL,
        author TEXT NOT NULL, at REAL NOT NULL
    );
CREATE TABLE vault_pending (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, token TEXT NOT NULL, path TEXT NOT NULL,
        action TEXT NOT NULL, author TEXT NOT NULL, at REAL NOT NULL, revision TEXT,
        kept_bytes INTEGER NOT NULL, data BLOB
    );
CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID;
CREATE INDEX terminals_alive ON terminals (owner) WHERE ended_at IS NULL;
CREATE INDEX vault_pending_by_path ON vault_pending (vault, path);
CREATE INDEX vault_use_by_time ON vault_use (vault, at);
CREATE UNIQUE INDEX peers_by_name ON peers (name) WHERE transport != 'link';
CREATE INDEX peers_by_instance ON peers (instance);
CREATE INDEX messages_events ON messages (id) WHERE kind != 'message';
CREATE INDEX deliveries_by_unread ON deliveries (recipient, unread, message, notice, bytes);
CREATE INDEX deliveries_by_message ON deliveries (message);
CREATE INDEX deliveries_to_push ON deliveries (recipient) WHERE push;
CREATE TRIGGER last_delivery_deleted AFTER DELETE ON deliveries
           WHEN NOT EXISTS (SELECT 1 FROM deliveries WHERE message = old.message)
           BEGIN DELETE FROM messages WHERE id = old.message; END;
CREATE INDEX link_letters_in_order ON link_letters (link, id);
CREATE INDEX link_message_ids_there ON link_message_ids (node, there);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('messages',3);
INSERT INTO "sqlite_sequence" VALUES('terminals',1);
COMMIT;
