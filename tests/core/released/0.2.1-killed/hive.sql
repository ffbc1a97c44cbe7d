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
INSERT INTO "conversations" VALUES('f841ea6fc76757b6',NULL,NULL,NULL,NULL,NULL,NULL,'closed',1.79784357114451789853e+09,0,0,0,0,0,NULL,NULL,0);
CREATE TABLE deliveries (
            recipient TEXT NOT NULL REFERENCES peers ON DELETE CASCADE,
            message INTEGER NOT NULL,
            bytes INTEGER NOT NULL,
            notice INTEGER NOT NULL,
            push INTEGER NOT NULL,
            unread INTEGER NOT NULL DEFAULT 1,
            PRIMARY KEY (recipient, message)
        ) WITHOUT ROWID;
INSERT INTO "deliveries" VALUES('user',2,15,0,0,1);
CREATE TABLE keys (key TEXT PRIMARY KEY, fingerprint BLOB NOT NULL, at REAL NOT NULL, result TEXT);
INSERT INTO "keys" VALUES('56784c45e4881c59763e77b605ef66cd',X'0EB87AF5443D71C016FA59516FAA984B',1.79784357245124650002e+09,'[{"name": "far", "known_as": "here"}, "", null]');
INSERT INTO "keys" VALUES('6ea69622620fbd8473a934504437f4d3',X'7B01D0B7C33AA54D052DCF465212DFC5',1797843572.81621,'');
INSERT INTO "keys" VALUES('81282b568a374c68a3b234f932e30b0b',X'69594272E5551EBA0063E34C09B82476',1.79784357287996745112e+09,'[{"id": 2, "present": true}, "", null]');
INSERT INTO "keys" VALUES('8a26e55e34a2493c5f1d5de674b21304',X'2DD80C2B67423A0BA0C12A023E39F5F7',1.79784357290617799757e+09,'[{"revision": "2e0cfc401e67", "path": "lesson.md"}, "", null]');
INSERT INTO "keys" VALUES('00381466ac72ab6ce5bbefa89b555079',X'18FD43CA9AEDA96F994CE07F4B96D00A',1.79784357293642354006e+09,'[{"revision": "587d84a58262", "path": "plan.md"}, "", null]');
INSERT INTO "keys" VALUES('82e16b2b2c39601fde206c7a23a71fb2',X'6FD13A2227A696FDA319388218CEE894',1.79784357304533219342e+09,'[{"id": 3, "queued": true, "present": true}, "", null]');
INSERT INTO "keys" VALUES('d512d96ea31ab0b9bb9b66da70c4d675',X'96A37C55F039E9D8FDCB8E83AABEBE88',1.79784357393783450129e+09,NULL);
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
INSERT INTO "link_letters" VALUES(1,'far','{"op": "call", "tool": "peer_send", "arguments": {"to": "user", "text": "Queued."}, "key": "82e16b2b2c39601fde206c7a23a71fb2", "caller": {"id": "user", "name": "user", "client": "hive"}, "via": ["e48f98bc55a880583055c9bb"], "prefix": "far:", "id": 3}');
CREATE TABLE link_marks (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, value TEXT NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID;
INSERT INTO "link_marks" VALUES('far','peers','[{"path": ["bd47251f9c2b58d56cf8c491"], "terminals": [], "peers": [{"name": "far:user", "client": "hive", "cwd": "", "summary": "", "transport": "cli", "present": true}]}]');
CREATE TABLE link_message_ids (
            here INTEGER PRIMARY KEY, node TEXT NOT NULL, there INTEGER NOT NULL
        );
INSERT INTO "link_message_ids" VALUES(2,'4db09982d538a46f20bee418',3);
CREATE TABLE link_node (id TEXT NOT NULL);
INSERT INTO "link_node" VALUES('e48f98bc55a880583055c9bb');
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
INSERT INTO "links" VALUES('far','eb028bbc7e53e760','bd47251f9c2b58d56cf8c491','secret-of-far',1,'{"destination": "10.77.0.2", "ssh_options": ["Port=22"], "remote_hive": "hive", "remote_home": "~/elsewhere", "agent": null, "port": 23318}');
INSERT INTO "links" VALUES('guest','d61f69a191748ded','4db09982d538a46f20bee418','secret-of-guest',0,NULL);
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
INSERT INTO "messages" VALUES(1,'peer_joined','f841ea6fc76757b6','agent',NULL,'next',NULL,1.79784357114488172529e+09,'joined');
INSERT INTO "messages" VALUES(2,'message','link-85fce52dc31036fad28e188a495d47da','guest:agent','user','next',NULL,1.79784357287969398498e+09,'From the guest.');
INSERT INTO "messages" VALUES(4,'peer_left','f841ea6fc76757b6','agent',NULL,'next',NULL,1.79784357308946371074e+09,'exited');
INSERT INTO "messages" VALUES(5,'peer_joined','a386f5ea5179cf01','writer',NULL,'next',NULL,1.79784357393226742745e+09,'joined');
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
INSERT INTO "peers" VALUES('f841ea6fc76757b6','agent','stdio','test','/project',NULL,'agent','f841ea6fc76757b665fae9a2e02a0b12',19866,2.2062259999990463256e+04,19723,1,'left',3,1.79784357308962416651e+09,0,0);
INSERT INTO "peers" VALUES('link-85fce52dc31036fad28e188a495d47da','guest:agent','link','test',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,0,1.7978435728788666725e+09,0,0);
INSERT INTO "peers" VALUES('a386f5ea5179cf01','writer','http','',NULL,NULL,'writer','a386f5ea5179cf0180bb6acb61c5e953',NULL,NULL,NULL,1,'idle',1,1.7978435739328269959e+09,4,4);
CREATE TABLE pinned_keys (holder TEXT PRIMARY KEY, key TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "pinned_keys" VALUES('link guest','81282b568a374c68a3b234f932e30b0b');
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
INSERT INTO "steps" VALUES('00381466ac72ab6ce5bbefa89b555079','vault','{"revision": "587d84a58262"}',1.79784357293614816672e+09);
INSERT INTO "steps" VALUES('56784c45e4881c59763e77b605ef66cd','added','"here"',1.79784357244983267784e+09);
INSERT INTO "steps" VALUES('81282b568a374c68a3b234f932e30b0b','send','[{"id": 2, "present": true}, ["user"]]',1797843572.87987);
INSERT INTO "steps" VALUES('82e16b2b2c39601fde206c7a23a71fb2','queued','3',1.79784357304518461226e+09);
INSERT INTO "steps" VALUES('8a26e55e34a2493c5f1d5de674b21304','vault','{"revision": "2e0cfc401e67"}',1.79784357290591335293e+09);
INSERT INTO "steps" VALUES('d512d96ea31ab0b9bb9b66da70c4d675','ticket','"50af93afcb29a3976041357a716c2a56"',1.79784357393856716149e+09);
CREATE TABLE terminal_origins (
            terminal TEXT PRIMARY KEY, project TEXT, stands_in_for TEXT
        ) WITHOUT ROWID;
CREATE TABLE terminal_readers (
            terminal TEXT NOT NULL, reader TEXT NOT NULL, cursor INTEGER NOT NULL, job INTEGER NOT NULL,
            at REAL NOT NULL, PRIMARY KEY (terminal, reader)
        ) WITHOUT ROWID;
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
CREATE TABLE usage (
            hour INTEGER, tool TEXT, calls INTEGER, errors INTEGER, total_ms REAL, PRIMARY KEY (hour, tool)
        ) WITHOUT ROWID;
CREATE TABLE vault_branch (vault TEXT PRIMARY KEY, branch TEXT NOT NULL, previous TEXT, at REAL);
CREATE TABLE vault_intent (
        slot INTEGER PRIMARY KEY CHECK (slot = 1), token TEXT NOT NULL, file TEXT NOT NULL,
        plan TEXT, first_pending INTEGER
    );
INSERT INTO "vault_intent" VALUES(1,'4a443255defbd507','@HOME@/vault/plan.md','{"key": "d512d96ea31ab0b9bb9b66da70c4d675", "vault": "", "path": "plan.md", "action": "append", "author": "writer", "at": 1797843574.0321681, "old_revision": "587d84a58262 1797843572931640260", "facts": {"revision": "2b4575b17db3"}}',3);
CREATE TABLE vault_log (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, path TEXT NOT NULL, action TEXT NOT NULL,
        author TEXT NOT NULL, at REAL NOT NULL
    );
INSERT INTO "vault_log" VALUES(1,'','lesson.md','create','agent',1.79784357290448307993e+09);
INSERT INTO "vault_log" VALUES(2,'','plan.md','create','agent',1.79784357293458127977e+09);
CREATE TABLE vault_moves (
        key TEXT PRIMARY KEY, vault TEXT NOT NULL, old TEXT NOT NULL, new TEXT NOT NULL, at REAL NOT NULL,
        plan TEXT
    );
CREATE TABLE vault_pending (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, token TEXT NOT NULL, path TEXT NOT NULL,
        action TEXT NOT NULL, author TEXT NOT NULL, at REAL NOT NULL, revision TEXT,
        kept_bytes INTEGER NOT NULL, data BLOB
    );
INSERT INTO "vault_pending" VALUES(1,'','c92c3592920d6a5e','lesson.md','create','agent',1.79784357290448307993e+09,'2e0cfc401e67',0,X'2D2D2D0A747970653A206C6573736F6E0A2D2D2D0A4C6F6F6B2066697273742E0A');
INSERT INTO "vault_pending" VALUES(2,'','58ab725cc19af8e8','plan.md','create','agent',1.79784357293458127977e+09,'587d84a58262',0,X'447261696E207468652071756575652E0A');
INSERT INTO "vault_pending" VALUES(3,'','010f4f442ce7d65d','plan.md','edit','another program',1.7978435740321581363e+09,'587d84a58262',17,X'');
INSERT INTO "vault_pending" VALUES(4,'','07646490f4d67d85','plan.md','append','writer',1.79784357403216814991e+09,'2b4575b17db3',17,X'526573746172742E');
CREATE TABLE vault_project_use (
        vault TEXT, project TEXT, path TEXT, heading TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL,
        at REAL NOT NULL, wrote INTEGER NOT NULL, PRIMARY KEY (vault, project, path, heading)
    ) WITHOUT ROWID;
INSERT INTO "vault_project_use" VALUES('','/project','lesson.md','',3.59999997993543874308e-01,0.2,1.79784357292838549609e+09,1);
INSERT INTO "vault_project_use" VALUES('','/project','plan.md','',0.2,0.0,1.79784357293667721748e+09,1);
CREATE TABLE vault_undone (
        vault TEXT NOT NULL, path TEXT NOT NULL, revision TEXT, author TEXT NOT NULL, at REAL NOT NULL,
        line BLOB NOT NULL
    );
CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID;
INSERT INTO "vault_use" VALUES('','lesson.md',3.59999997820305950302e-01,0.2,1.79784357292825651168e+09);
INSERT INTO "vault_use" VALUES('','plan.md',0.2,0.0,1.79784357293458127977e+09);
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
INSERT INTO "sqlite_sequence" VALUES('messages',5);
INSERT INTO "sqlite_sequence" VALUES('vault_pending',4);
INSERT INTO "sqlite_sequence" VALUES('vault_log',2);
INSERT INTO "sqlite_sequence" VALUES('link_letters',1);
COMMIT;
