-- Every hand-over of a train that this daemon knows of, so that no file is taken twice.
-- `content` is the file itself, for the latest by which a train left here. It goes if the train returns.
CREATE TABLE hand_overs (id TEXT PRIMARY KEY, train TEXT NOT NULL, content BLOB);
