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
INSERT INTO "keys" VALUES('6c18cc60d93e2cc21106ba9e40dd36bc',X'929B410D8CE45B90091A5951DF0E3A8B',1.7977391765548925399e+09,'[{"terminal": "build", "pid": 4830, "cursor": 0, "hint": null}, "", null]');
INSERT INTO "keys" VALUES('e0c53712e60fc0d9f84ba275affa8ff6',X'BFC1187955A793D0F0C90B37725B5A45',1.79773917656339073177e+09,'[{"terminal": "build", "state": "exited", "exit_code": 3, "cursor": 10, "omitted": null, "resync": null, "held": null, "hint": null}, "", {"id": "886e9ce921f3", "stretch": [0, 10], "size": [120, 3]}]');
INSERT INTO "keys" VALUES('ccb28a1820fe62817eec23b695376a0c',X'09EBFB06E8BC442A70921C796B922863',1.7977391765675714016e+09,'[{"id": 2, "present": true}, "", null]');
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
INSERT INTO "link_node" VALUES('c704728be33d4524eb21d8f6');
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
INSERT INTO "messages" VALUES(1,'peer_joined','6d1a128b29559b49','agent',NULL,'next',NULL,1.79773917497517728807e+09,'joined');
INSERT INTO "messages" VALUES(2,'message','6d1a128b29559b49','agent','user','next',NULL,1.79773917656712961194e+09,'The build failed.');
INSERT INTO "messages" VALUES(3,'peer_left','6d1a128b29559b49','agent',NULL,'next',NULL,1.79773917657313871383e+09,'exited');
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
INSERT INTO "peers" VALUES('6d1a128b29559b49','agent','stdio','test','/',NULL,'agent','e3d9868ab79912e5fcc50dd21e312b39',4804,1.25886400001049041747e+04,4788,1,'left',4,1.79773917657358384136e+09,0,0);
CREATE TABLE remote_presence (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE schema_versions (component TEXT PRIMARY KEY, version INTEGER);
INSERT INTO "schema_versions" VALUES('keys',1);
INSERT INTO "schema_versions" VALUES('usage',1);
INSERT INTO "schema_versions" VALUES('terminals',1);
INSERT INTO "schema_versions" VALUES('vault',1);
INSERT INTO "schema_versions" VALUES('peers',2);
INSERT INTO "schema_versions" VALUES('links',2);
CREATE TABLE steps (
            key TEXT NOT NULL, step TEXT NOT NULL, value TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (key, step)
        ) WITHOUT ROWID;
INSERT INTO "steps" VALUES('6c18cc60d93e2cc21106ba9e40dd36bc','terminal0','["886e9ce921f3", 1797739174.9794583, true, false]',1.79773917497947931286e+09);
INSERT INTO "steps" VALUES('ccb28a1820fe62817eec23b695376a0c','send','[{"id": 2, "present": true}, ["user"]]',1.79773917656735873218e+09);
INSERT INTO "steps" VALUES('e0c53712e60fc0d9f84ba275affa8ff6','from','0',1.79773917656236433982e+09);
INSERT INTO "steps" VALUES('e0c53712e60fc0d9f84ba275affa8ff6','terminal0','["886e9ce921f3", 1797739176.5621288, false, false]',1.79773917656215476991e+09);
CREATE TABLE terminal_readers (
            terminal TEXT NOT NULL, reader TEXT NOT NULL, cursor INTEGER NOT NULL, job INTEGER NOT NULL,
            at REAL NOT NULL, PRIMARY KEY (terminal, reader)
        ) WITHOUT ROWID;
INSERT INTO "terminal_readers" VALUES('886e9ce921f3','6d1a128b29559b49',10,0,1.79773917656314063074e+09);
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
INSERT INTO "terminals" VALUES(1,'886e9ce921f3','build','6d1a128b29559b49','agent',0,'[]',1.79773917497930169106e+09,0,1.79773917655318117144e+09);
CREATE TABLE usage (
            hour INTEGER, tool TEXT, calls INTEGER, errors INTEGER, total_ms REAL, PRIMARY KEY (hour, tool)
        ) WITHOUT ROWID;
INSERT INTO "usage" VALUES(1797735600,'peer_send',1,0,1.771);
INSERT INTO "usage" VALUES(1797735600,'terminal_open',1,0,1577.313);
INSERT INTO "usage" VALUES(1797735600,'terminal_read',1,0,3.17);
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
