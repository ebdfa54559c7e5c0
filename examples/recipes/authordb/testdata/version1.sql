-- The first schema, with a login whose token is not used yet, and a code. Never change this file.
CREATE TABLE authors (
	id      TEXT PRIMARY KEY,
	account TEXT UNIQUE
);
CREATE TABLE credentials (
	hash     TEXT PRIMARY KEY,
	author   TEXT REFERENCES authors (id),
	browser  TEXT NOT NULL,
	replaces TEXT
);
CREATE INDEX credentials_author ON credentials (author);
CREATE INDEX credentials_browser ON credentials (browser);
CREATE TABLE codes (
	hash    TEXT PRIMARY KEY,
	author  TEXT NOT NULL REFERENCES authors (id),
	expires BIGINT NOT NULL,
	browser TEXT
);
INSERT INTO authors VALUES ('ANONYMOUS', NULL), ('MEMBER', 'ann');
INSERT INTO credentials VALUES
	('d3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e', 'ANONYMOUS', 'd3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e', NULL),
	('6f655f4c6f65a25b6544f11389a3b7f25a2c7204474e616d40af2c5b5f36dd08', 'MEMBER', 'd3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e', 'd3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e');
INSERT INTO codes VALUES ('07a9d7b4a9a23915a61bc89bb0357bf47b348cf4174eb965bb1df8fbfa18b0b5', 'ANONYMOUS', 99999999999, NULL);
