PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE approvals (
            id INTEGER PRIMARY KEY AUTOINCREMENT, subject TEXT NOT NULL, shown TEXT, notify TEXT,
            asked_at REAL NOT NULL, expires_at REAL NOT NULL, approved INTEGER, answered_by TEXT,
            taken INTEGER NOT NULL DEFAULT 0
        );
CREATE TABLE attention_announced (key TEXT PRIMARY KEY, at REAL NOT NULL);
CREATE TABLE conversations (
            peer TEXT PRIMARY KEY REFERENCES peers ON DELETE CASCADE,
            host TEXT,
            editor TEXT,
            editor_id TEXT,
            terminal TEXT,
            window_pid INTEGER,
            window_started REAL,
            activity TEXT,
            since REAL NOT NULL DEFAULT 0,
            briefed INTEGER NOT NULL DEFAULT 0,
            prompted INTEGER NOT NULL DEFAULT 0,
            pointed_to INTEGER NOT NULL DEFAULT 0,
            reminded_of INTEGER NOT NULL DEFAULT 0,
            wakes_after INTEGER NOT NULL DEFAULT 0,
            waiter INTEGER,
            woken_by INTEGER,
            wake_ups INTEGER NOT NULL DEFAULT 0
        );
INSERT INTO "conversations" VALUES('7864f7a66c7efe67',NULL,NULL,NULL,NULL,NULL,NULL,'closed',1.79784357000746726996e+09,0,0,0,0,0,NULL,NULL,0);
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
INSERT INTO "keys" VALUES('6ac649ca8331c7a2002cd18d2a862370',X'4BBC39C2A674D42ED1CDAAFC0B42C669',1.79784357035409879683e+09,'[{"terminal": "build", "pid": 19836, "cursor": 0, "hint": null}, "", null]');
INSERT INTO "keys" VALUES('d3c44287ec71ed7f249dae28471efd18',X'9B43EA448A73ADEAB04B837D89DEF491',1.79784357035659885402e+09,'[{"terminal": "build", "state": "exited", "exit_code": 3, "cursor": 10, "omitted": null, "resync": null, "held": null, "hint": null}, "", {"id": "34cf335d99a2", "size": [120, 3], "stretch": [0, 10], "context": 0}]');
INSERT INTO "keys" VALUES('225b6e462f69c453f2f75dacc2c6c663',X'A20DEF2953E409407FA5B59832BA6800',1.79784357035832405083e+09,'[{"id": 2, "present": true}, "", null]');
CREATE TABLE link_callers (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, caller TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
CREATE TABLE link_expected (
            link TEXT REFERENCES links ON DELETE CASCADE, key TEXT, caller TEXT NOT NULL, quote TEXT,
            UNIQUE (link, key)
        );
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
INSERT INTO "link_node" VALUES('3065ddd78d89aa8a646231ca');
CREATE TABLE link_notice_data (
            key TEXT PRIMARY KEY REFERENCES link_notices (key) ON DELETE CASCADE, about TEXT NOT NULL
        ) WITHOUT ROWID;
CREATE TABLE link_notices (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, node TEXT NOT NULL,
            owner TEXT NOT NULL, sender TEXT NOT NULL, text TEXT
        );
CREATE TABLE link_returns (
            key TEXT PRIMARY KEY, caller TEXT NOT NULL, recipient TEXT NOT NULL, fate TEXT NOT NULL,
            quote TEXT NOT NULL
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
INSERT INTO "messages" VALUES(1,'peer_joined','7864f7a66c7efe67','agent',NULL,'next',NULL,1.79784357000775980948e+09,'joined');
INSERT INTO "messages" VALUES(2,'message','7864f7a66c7efe67','agent','user','next',NULL,1.79784357035810685157e+09,'The build failed.');
INSERT INTO "messages" VALUES(3,'peer_left','7864f7a66c7efe67','agent',NULL,'next',NULL,1.79784357035961866381e+09,'exited');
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
INSERT INTO "peers" VALUES('7864f7a66c7efe67','agent','stdio','test','/',NULL,'agent','7864f7a66c7efe67d5afc792d9e16dd2',19827,2.20612300000190734864e+04,19723,1,'left',3,1.79784357035971856112e+09,0,0);
CREATE TABLE pinned_keys (holder TEXT PRIMARY KEY, key TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE remote_presence (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE schema_versions (component TEXT PRIMARY KEY, version INTEGER);
INSERT INTO "schema_versions" VALUES('keys',1);
INSERT INTO "schema_versions" VALUES('usage',1);
INSERT INTO "schema_versions" VALUES('terminals',1);
INSERT INTO "schema_versions" VALUES('terminal_origins',1);
INSERT INTO "schema_versions" VALUES('vault',1);
INSERT INTO "schema_versions" VALUES('vault_undone',1);
INSERT INTO "schema_versions" VALUES('vault_moves',1);
INSERT INTO "schema_versions" VALUES('vault_projects',1);
INSERT INTO "schema_versions" VALUES('peers',1);
INSERT INTO "schema_versions" VALUES('conversations',1);
INSERT INTO "schema_versions" VALUES('links',1);
INSERT INTO "schema_versions" VALUES('link_notices',1);
INSERT INTO "schema_versions" VALUES('attention',1);
INSERT INTO "schema_versions" VALUES('approvals',1);
CREATE TABLE steps (
            key TEXT NOT NULL, step TEXT NOT NULL, value TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (key, step)
        ) WITHOUT ROWID;
INSERT INTO "steps" VALUES('225b6e462f69c453f2f75dacc2c6c663','send','[{"id": 2, "present": true}, ["user"]]',1.79784357035824036595e+09);
INSERT INTO "steps" VALUES('6ac649ca8331c7a2002cd18d2a862370','terminal0','["34cf335d99a2", 1797843570.010566, true, false]',1.79784357001057648658e+09);
INSERT INTO "steps" VALUES('d3c44287ec71ed7f249dae28471efd18','from','0',1.79784357035622715951e+09);
INSERT INTO "steps" VALUES('d3c44287ec71ed7f249dae28471efd18','terminal0','["34cf335d99a2", 1797843570.3561013, false, false]',1.79784357035612273219e+09);
CREATE TABLE terminal_origins (
            terminal TEXT PRIMARY KEY, project TEXT, stands_in_for TEXT
        ) WITHOUT ROWID;
INSERT INTO "terminal_origins" VALUES('34cf335d99a2','/',NULL);
CREATE TABLE terminal_readers (
            terminal TEXT NOT NULL, reader TEXT NOT NULL, cursor INTEGER NOT NULL, job INTEGER NOT NULL,
            at REAL NOT NULL, PRIMARY KEY (terminal, reader)
        ) WITHOUT ROWID;
INSERT INTO "terminal_readers" VALUES('34cf335d99a2','7864f7a66c7efe67',10,0,1.79784357035655450824e+09);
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
INSERT INTO "terminals" VALUES(1,'34cf335d99a2','build','7864f7a66c7efe67','agent',0,'[]',1.79784357001005125047e+09,0,1.79784357035372471811e+09);
CREATE TABLE usage (
            hour INTEGER, tool TEXT, calls INTEGER, errors INTEGER, total_ms REAL, PRIMARY KEY (hour, tool)
        ) WITHOUT ROWID;
INSERT INTO "usage" VALUES(1797840000,'peer_send',1,0,0.851);
INSERT INTO "usage" VALUES(1797840000,'terminal_open',1,0,345.347);
INSERT INTO "usage" VALUES(1797840000,'terminal_read',1,0,1.044);
CREATE TABLE vault_branch (vault TEXT PRIMARY KEY, branch TEXT NOT NULL, previous TEXT, at REAL);
CREATE TABLE vault_intent (
        slot INTEGER PRIMARY KEY CHECK (slot = 1), token TEXT NOT NULL, file TEXT NOT NULL,
        plan TEXT, first_pending INTEGER
    );
CREATE TABLE vault_log (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, path TEXT NOT NULL, action TEXT NOT NULL,
        author TEXT NOT NULL, at REAL NOT NULL
    );
CREATE TABLE vault_moves (
        key TEXT PRIMARY KEY, vault TEXT NOT NULL, old TEXT NOT NULL, new TEXT NOT NULL, at REAL NOT NULL,
        plan TEXT
    );
CREATE TABLE vault_pending (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, token TEXT NOT NULL, path TEXT NOT NULL,
        action TEXT NOT NULL, author TEXT NOT NULL, at REAL NOT NULL, revision TEXT,
        kept_bytes INTEGER NOT NULL, data BLOB
    );
CREATE TABLE vault_project_use (
        vault TEXT, project TEXT, path TEXT, heading TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL,
        at REAL NOT NULL, wrote INTEGER NOT NULL, PRIMARY KEY (vault, project, path, heading)
    ) WITHOUT ROWID;
CREATE TABLE vault_undone (
        vault TEXT NOT NULL, path TEXT NOT NULL, revision TEXT, author TEXT NOT NULL, at REAL NOT NULL,
        line BLOB NOT NULL
    );
CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID;
CREATE INDEX terminals_alive ON terminals (owner) WHERE ended_at IS NULL;
CREATE INDEX vault_pending_by_path ON vault_pending (vault, path);
CREATE INDEX vault_use_by_time ON vault_use (vault, at);
CREATE INDEX vault_moves_unfinished ON vault_moves (vault) WHERE plan IS NOT NULL;
CREATE UNIQUE INDEX peers_by_name ON peers (name) WHERE transport != 'link';
CREATE INDEX peers_by_instance ON peers (instance);
CREATE INDEX messages_events ON messages (id) WHERE kind != 'message';
CREATE INDEX deliveries_by_unread ON deliveries (recipient, unread, message, notice, bytes);
CREATE INDEX deliveries_by_message ON deliveries (message);
CREATE INDEX deliveries_to_push ON deliveries (recipient) WHERE push;
CREATE TRIGGER last_delivery_deleted AFTER DELETE ON deliveries
           WHEN NOT EXISTS (SELECT 1 FROM deliveries WHERE message = old.message)
           BEGIN DELETE FROM messages WHERE id = old.message; END;
CREATE INDEX conversations_by_host ON conversations (host);
CREATE INDEX conversations_by_editor_id ON conversations (editor_id);
CREATE INDEX link_letters_in_order ON link_letters (link, id);
CREATE INDEX link_message_ids_there ON link_message_ids (node, there);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('messages',3);
INSERT INTO "sqlite_sequence" VALUES('terminals',1);
COMMIT;
