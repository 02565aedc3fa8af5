"""The tables of the run database, by the version that added them.

They keep:

- for each run: the station file and its maps, the mode, what the station shares, and the learned state that
  it began with;
- for each trial: its schedule, which runs followed it, and the means of its samples once those are deleted;
- for each poll: the reading to the bit, the command, the state, the account's entry, and whether a solve
  began or was taken in;
- as they happen: decisions, reasons, events, spells of states, faults and advice, and each write that differs
  from the last;
- each minute: the learned maps, and the account's totals since the run began;
- by minute, 10 minutes and hour: the mean, least and greatest of each series.

Times are UTC milliseconds. Samples are numbered once for the whole file: a missing number is a gap.
"""

VERSION = 3
APPLICATION_ID = int.from_bytes(b"LDSH")

FIRST = """
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, fingerprint TEXT NOT NULL,
    software TEXT NOT NULL, method TEXT NOT NULL, writing INTEGER NOT NULL, units TEXT NOT NULL,
    first INTEGER NOT NULL, last INTEGER NOT NULL, start INTEGER NOT NULL, stop INTEGER NOT NULL,
    anchor INTEGER, lead INTEGER NOT NULL DEFAULT 0, closed INTEGER NOT NULL DEFAULT 0,
    trimmed INTEGER NOT NULL DEFAULT 0, insight BLOB);
CREATE TABLE origins (run INTEGER PRIMARY KEY, source TEXT NOT NULL, learned BLOB);
CREATE TABLE files (run INTEGER NOT NULL, path TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (run, path));
CREATE TABLE learned (fingerprint TEXT PRIMARY KEY, run INTEGER NOT NULL, state BLOB NOT NULL);
CREATE TABLE blocks (
    last INTEGER PRIMARY KEY, run INTEGER NOT NULL, count INTEGER NOT NULL, start INTEGER NOT NULL,
    stop INTEGER NOT NULL, sealed INTEGER NOT NULL, names BLOB NOT NULL, numbers BLOB NOT NULL,
    details BLOB NOT NULL);
CREATE INDEX blocks_by_time ON blocks (stop);
CREATE INDEX blocks_open ON blocks (last) WHERE NOT sealed;
CREATE TABLE series (run INTEGER PRIMARY KEY, names TEXT NOT NULL);
CREATE TABLE rollups (
    step INTEGER NOT NULL, utc INTEGER NOT NULL, run INTEGER NOT NULL, numbers BLOB NOT NULL,
    PRIMARY KEY (step, utc, run));
CREATE TABLE decisions (
    sample INTEGER PRIMARY KEY, run INTEGER NOT NULL, utc INTEGER NOT NULL, action TEXT NOT NULL,
    reason TEXT NOT NULL, path TEXT NOT NULL, notices TEXT NOT NULL);
CREATE INDEX decisions_by_time ON decisions (utc);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, sample INTEGER NOT NULL, run INTEGER NOT NULL, utc INTEGER NOT NULL,
    kind TEXT NOT NULL, code TEXT NOT NULL, unit TEXT, text TEXT NOT NULL);
CREATE INDEX events_by_time ON events (utc);
CREATE TABLE writes (
    id INTEGER PRIMARY KEY, run INTEGER NOT NULL, utc INTEGER NOT NULL, biases TEXT NOT NULL,
    reason TEXT NOT NULL, outcome TEXT NOT NULL, detail TEXT NOT NULL);
CREATE INDEX writes_by_time ON writes (utc);
CREATE TABLE spans (
    id INTEGER PRIMARY KEY, run INTEGER NOT NULL, kind TEXT NOT NULL, code TEXT NOT NULL, unit TEXT,
    sentence TEXT NOT NULL, consequence TEXT NOT NULL, start INTEGER NOT NULL, stop INTEGER);
CREATE INDEX spans_by_time ON spans (stop);
CREATE TABLE insights (utc INTEGER PRIMARY KEY, run INTEGER NOT NULL, insight BLOB NOT NULL);
CREATE TABLE forwarded (sample INTEGER NOT NULL);
INSERT INTO forwarded VALUES (0);
"""
SHARING_COLUMNS = ("shares", "bias_kind")  # of runs. Files of version 1 may lack them
SECOND = """
CREATE TABLE trials (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, drawn INTEGER NOT NULL, start INTEGER, seed TEXT NOT NULL,
    block REAL NOT NULL, settle REAL NOT NULL, pair_every REAL NOT NULL);
CREATE TABLE trial_runs (run INTEGER PRIMARY KEY, trial INTEGER NOT NULL);
"""
THIRD = """
CREATE TABLE ledger (
    run INTEGER NOT NULL, utc INTEGER NOT NULL, totals BLOB NOT NULL, PRIMARY KEY (run, utc)) WITHOUT ROWID;
CREATE TABLE evidence (
    run INTEGER NOT NULL, utc INTEGER NOT NULL, sums BLOB NOT NULL, PRIMARY KEY (run, utc));
CREATE TABLE reasons (utc INTEGER PRIMARY KEY, run INTEGER NOT NULL, reasons TEXT NOT NULL);
CREATE TABLE advice (
    start INTEGER PRIMARY KEY, stop INTEGER NOT NULL, run INTEGER NOT NULL, since INTEGER NOT NULL,
    lineup TEXT NOT NULL, sentence TEXT NOT NULL, objective REAL NOT NULL, money REAL, starts REAL NOT NULL);
CREATE TABLE gaps (
    cause TEXT NOT NULL, start INTEGER NOT NULL, stop INTEGER NOT NULL, PRIMARY KEY (cause, start));
CREATE TABLE forwarded_events AS
    SELECT coalesce(max(id), 0) AS event FROM events WHERE sample <= (SELECT sample FROM forwarded);
"""

# Each table with times in it, and those columns: the first orders its rows.
TIMES = {
    "blocks": ("stop", "start"),
    "spans": ("stop", "start"),
    "advice": ("stop", "start", "since"),
    **dict.fromkeys(
        ("decisions", "events", "writes", "insights", "ledger", "evidence", "reasons", "rollups"), ("utc",)
    ),
}
