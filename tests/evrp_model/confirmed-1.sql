-- A map's confirmed.sqlite in its first format. Later releases must go on reading it.
CREATE TABLE confirmed (
    customer TEXT, typed TEXT, address TEXT, lat REAL, lon REAL, PRIMARY KEY (customer, typed)
) WITHOUT ROWID;
INSERT INTO confirmed VALUES ('muller ag', 'kirchweg', 'Kirchweg, Seewil', 47.25, 9.01);
INSERT INTO confirmed VALUES ('muller ag', 'kirchweg seewil', 'Kirchweg, Seewil', 47.25, 9.01);
