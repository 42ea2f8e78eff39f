-- An interrupted sweep in format 2. Never regenerate it: users hold runs like it.
PRAGMA application_id = 1230132082;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE events (
    time_s REAL NOT NULL,
    readings_before INTEGER NOT NULL,
    kind TEXT NOT NULL,
    device TEXT NOT NULL,
    message TEXT NOT NULL
);
INSERT INTO "events" VALUES(1.79791346510963678364e+09,27,'interrupted','','');
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "facts" VALUES('backend','"sim"');
INSERT INTO "facts" VALUES('purpose','"campaign"');
INSERT INTO "facts" VALUES('seed','0');
INSERT INTO "facts" VALUES('profile','{"frequency": 5530000000.0, "boards": [{"driver": "serial", "name": "board", "calibration": [], "rotation": 0.0, "yaw": 0.0, "baud": 115200, "timeout": 1.0, "rows": 4, "columns": 4, "element_map": "rows", "first_element": "top-left", "bits": 1, "frame": "<pattern>\n", "encoding": "hex", "separator": ",", "bit_order": "msb-first", "checksum_covers": "pattern", "acknowledgement": "OK\n", "ignore_lines": [], "reset_delay": 0.0}], "receivers": [{"driver": "keysight-pna", "name": "s21", "calibration": [], "correction": "keep", "visa_library": "@py", "timeout": 2.0, "max_level": 0.0}], "positioners": [{"driver": "innco", "name": "table", "calibration": [], "settling_time": 0.0, "stall_time": 5.0, "visa_library": "@py", "timeout": 2.0}], "sweep": [{"axis": "table", "values": ["0", "20"], "tune": "each"}, {"axis": "frequency", "values": ["5.5 GHz", "5.6 GHz"], "tune": "each"}], "surface": {"groups": "elements"}, "campaign": {"strategy": "rms", "measurements": 6, "seed": 0, "objective": "max-min", "weights": {}, "suppress": [], "estimator": "auto", "optimizer": "auto", "staging": true, "patience": 600.0, "reference_interval": 50, "check_repeats": 2}, "simulation": {"scenario": "rayleigh", "jitter": 0.01, "quantization": 0.0, "drift": 0.0, "coupling": 0.0, "stuck": 0.0, "calibration": [], "settling_time": 0.0, "lag": 0, "faults": {"rate": 0.0, "kinds": ["lost-frame", "lost-ack", "garbage", "reboot", "reboot-in-sweep", "unplug", "late-reply", "half-reply", "dropped-connection", "overload", "not-a-number", "error-queue", "dropout", "frozen-trace", "late-start", "stall"], "seed": 0}}}');
INSERT INTO "facts" VALUES('surface','{"panels": [{"rows": 4, "columns": 4, "spacing": null, "position": [0.0, 0.0, 0.0], "rotation_deg": 0.0, "yaw_deg": 0.0}], "bits": 1, "states": [[1.0, 0.0], [-1.0, 0.0]], "groups": [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], "held_states": [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}');
INSERT INTO "facts" VALUES('objective','{"kind": "max-min", "weights": null, "suppress": []}');
INSERT INTO "facts" VALUES('units','{"s21": "dBm"}');
INSERT INTO "facts" VALUES('devices','{"board": "simulated serial", "s21": "simulated keysight-pna", "table": "simulated innco"}');
INSERT INTO "facts" VALUES('created_s','1797913464.9034824');
INSERT INTO "facts" VALUES('software','{"python": "3.11.7", "irs-testbed": "0.1.0"}');
INSERT INTO "facts" VALUES('states','[[5500000000.0, [[1.0, 0.0], [-1.0, 0.0]]], [5600000000.0, [[1.0, 0.0], [-1.0, 0.0]]]]');
INSERT INTO "facts" VALUES('status','"interrupted"');
CREATE TABLE points (number INTEGER PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "points" VALUES(1,'{"table_deg": 0.0, "frequency_hz": [5500000000.0, 5600000000.0]}');
INSERT INTO "points" VALUES(2,'{"table_deg": 20.0, "frequency_hz": [5500000000.0, 5600000000.0]}');
CREATE TABLE readings (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    time_s REAL NOT NULL,
    pattern TEXT NOT NULL,
    power_json TEXT NOT NULL
, point INTEGER NOT NULL DEFAULT 0, amplitude BLOB);
INSERT INTO "readings" VALUES(0,'baseline',1.79791346498814773565e+09,'0x0000','[-74.57546628542092]',1,X'38E439B925AB72B8E9633AB9566673B8');
INSERT INTO "readings" VALUES(1,'baseline',1.79791346499472594255e+09,'0x0000','[-74.55825676498303]',1,X'02503AB928D873B83FA83AB9A7CE73B8');
INSERT INTO "readings" VALUES(2,'reference',1.79791346499638319015e+09,'0xf8d6','[-81.9336164650784]',1,X'F472C1B720E1A0B87121BFB7A7C7A0B8');
INSERT INTO "readings" VALUES(3,'reference',1.79791346500318694121e+09,'0xf8d6','[-81.92749095329225]',1,X'2223C1B7FBE4A0B8F8B4C0B7FFEAA0B8');
INSERT INTO "readings" VALUES(4,'training',1797913465.00997,'0xe07f','[-95.75691246570355]',1,X'AE5D70B7FA9002B77A6F70B7810E02B7');
INSERT INTO "readings" VALUES(5,'training',1.79791346501695156094e+09,'0xf66e','[-90.0312337828588]',1,X'091CEE3749D265373917EE3710456537');
INSERT INTO "readings" VALUES(6,'probe',1797913465.01962,'0x0000','[-74.54825899497675]',1,X'75D23AB912B773B824893AB9210175B8');
INSERT INTO "readings" VALUES(7,'probe',1.79791346502536416055e+09,'0xe07f','[-95.7582663500074]',1,X'935370B79D3302B75B4F70B7088C02B7');
INSERT INTO "readings" VALUES(8,'training',1.79791346502749609949e+09,'0x5007','[-79.49932339871252]',1,X'27F1C2B8DEA9553869B0C2B86F725538');
INSERT INTO "readings" VALUES(9,'training',1.79791346503389430047e+09,'0x677e','[-84.07853840915737]',1,X'8680583853F11338519D583888EA1338');
INSERT INTO "readings" VALUES(10,'training',1.79791346503606057167e+09,'0xbc36','[-77.48382933105273]',1,X'E69BEDB628D10BB9236DF5B6EFF40BB9');
INSERT INTO "readings" VALUES(11,'training',1797913465.04244,'0xce93','[-76.44642824918539]',1,X'21731DB96AD60F3799C61DB940090C37');
INSERT INTO "readings" VALUES(12,'reference',1.79791346504386734964e+09,'0x0000','[-74.56243457712965]',1,X'924F3AB9E0FB73B807843AB99FFD72B8');
INSERT INTO "readings" VALUES(13,'reference',1.79791346504977893826e+09,'0x0000','[-74.57996425478771]',1,X'32073AB90A9C73B897ED39B913D673B8');
INSERT INTO "readings" VALUES(14,'reference',1.7979134650518305301e+09,'0xf8d6','[-81.94898085045239]',1,X'68DDC0B71D61A0B8CF5FC1B75C89A0B8');
INSERT INTO "readings" VALUES(15,'reference',1.79791346505826449397e+09,'0xf8d6','[-81.92740979177701]',1,X'9E6EC0B7E01DA1B84DAAC0B734C1A0B8');
INSERT INTO "readings" VALUES(16,'baseline',1.79791346506980562213e+09,'0x0000','[-74.56076796142446]',1,X'48643AB9C3FD73B814703AB9E6EA73B8');
INSERT INTO "readings" VALUES(17,'verification',1.79791346507108020782e+09,'0xce93','[-76.4604008723085]',1,X'58521DB9FA2D1137AC5C1DB9DF1D1437');
INSERT INTO "readings" VALUES(18,'baseline',1.79791346507230520241e+09,'0x0000','[-74.5708963673136]',1,X'89003AB9467875B8625B3AB9394C72B8');
INSERT INTO "readings" VALUES(19,'verification',1.797913465078163147e+09,'0xce93','[-76.47343313539457]',1,X'23701DB99E1A12370BC51CB93BB31337');
INSERT INTO "readings" VALUES(20,'baseline',1.79791346508732175824e+09,'0x0000','[-81.84886022620401]',2,X'46AC27376D50A8B835AF2837F414A8B8');
INSERT INTO "readings" VALUES(21,'baseline',1.79791346509265875818e+09,'0x0000','[-81.84440740176962]',2,X'1886283792F9A7B80B8F2A37988DA8B8');
INSERT INTO "readings" VALUES(22,'reference',1.79791346509424376483e+09,'0xf8d6','[-80.71490730306164]',2,X'179DC0B809A9A1B64024C1B88C9EA3B6');
INSERT INTO "readings" VALUES(23,'reference',1.79791346509545373914e+09,'0xf8d6','[-80.71657044926638]',2,X'15B7C0B8C1B99FB6AAF9C0B8BBCFA2B6');
INSERT INTO "readings" VALUES(24,'training',1.7979134651012504101e+09,'0xe07f','[-79.76465670233497]',2,X'D251D4B84E708F37D08FD4B89BD49037');
INSERT INTO "readings" VALUES(25,'training',1.79791346510274481777e+09,'0xf66e','[-87.84731790713153]',2,X'D0FDB637F44E0F38CAC7B637B12B0F38');
INSERT INTO "readings" VALUES(26,'training',1.79791346510404562945e+09,'0x5007','[-83.39616129396094]',2,X'4AD88138912CE637F6788138090AE637');
CREATE TABLE results (json TEXT NOT NULL);
INSERT INTO "results" VALUES('{"status": "completed", "measurements": 6, "checks": 12, "pattern": null, "pattern_hex": "0xce93", "baseline_dbm": [-74.56725274160138], "predicted_dbm": null, "measured_dbm": [-76.45851111776717], "gain_db": [-1.8912583761657942], "holdout_rmse_db": null, "notes": ["The deployed pattern measured 1.89 dB worse than all zeros. Take more readings, or check the bench with `irs-testbed doctor`."], "at": {"table_deg": 0.0, "frequency_hz": 5500000000.0}, "strategy": "rms", "gap_db": 6.152704992771248}');
INSERT INTO "results" VALUES('{"status": "completed", "measurements": 6, "checks": 12, "pattern": null, "pattern_hex": "0xce93", "baseline_dbm": [-74.56440614834494], "predicted_dbm": null, "measured_dbm": [-76.47532939557198], "gain_db": [-1.910923247227032], "holdout_rmse_db": null, "notes": ["The deployed pattern measured 1.91 dB worse than all zeros. Take more readings, or check the bench with `irs-testbed doctor`."], "at": {"table_deg": 0.0, "frequency_hz": 5600000000.0}, "strategy": "rms", "gap_db": 6.152704992771248}');
COMMIT;
