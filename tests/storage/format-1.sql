-- An interrupted run in format 1. Never regenerate it: users hold runs like it.
PRAGMA application_id = 1230132082;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (
    time_s REAL NOT NULL,
    readings_before INTEGER NOT NULL,
    kind TEXT NOT NULL,
    device TEXT NOT NULL,
    message TEXT NOT NULL
);
INSERT INTO "events" VALUES(1.79786777878066325185e+09,15,'interrupted','','');
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "facts" VALUES('backend','"sim"');
INSERT INTO "facts" VALUES('seed','3');
INSERT INTO "facts" VALUES('profile','{"frequency": 5530000000.0, "boards": [{"driver": "opensource-ris", "name": "board", "calibration": [{"format": 1, "driver": "opensource-ris", "simulated": false, "note": "Read from the curves in the makers'' paper. Oblique incidence was not measured.", "settings": {}, "states": [{"frequency": 5150000000.0, "amplitude": [-1.8, -4.8], "phase": [-58.0, 47.0]}, {"frequency": 5200000000.0, "amplitude": [-1.9, -3.8], "phase": [-63.0, 39.0]}, {"frequency": 5300000000.0, "amplitude": [-2.4, -2.7], "phase": [-82.0, 27.0]}, {"frequency": 5400000000.0, "amplitude": [-3.6, -2.2], "phase": [-111.0, 19.0]}, {"frequency": 5500000000.0, "amplitude": [-4.9, -1.9], "phase": [-155.0, 12.0]}, {"frequency": 5530000000.0, "amplitude": [-5.1, -1.8], "phase": [-170.0, 9.0]}, {"frequency": 5560000000.0, "amplitude": [-5.2, -1.8], "phase": [174.0, 7.0]}, {"frequency": 5600000000.0, "amplitude": [-5.0, -1.9], "phase": [154.0, 5.0]}, {"frequency": 5700000000.0, "amplitude": [-3.9, -2.1], "phase": [115.0, -2.0]}, {"frequency": 5800000000.0, "amplitude": [-2.6, -2.5], "phase": [90.0, -10.0]}, {"frequency": 5875000000.0, "amplitude": [-1.9, -3.2], "phase": [75.0, -17.0]}], "offsets": []}], "rotation": 0.0, "yaw": 0.0, "baud": 115200, "timeout": 1.0, "read_back": false}], "receivers": [{"driver": "rohde-schwarz", "name": "ue", "calibration": [], "visa_library": "@py", "timeout": 2.0, "sweep_time": 0.001, "rbw": 300000.0, "reference_level": -10.0, "attenuation": 10.0, "preset": true}], "surface": {"groups": "columns"}, "campaign": {"strategy": "random", "measurements": 30, "seed": 3, "objective": "max-min", "weights": {}, "suppress": [], "estimator": "auto", "optimizer": "auto", "staging": true, "retries": 6, "reference_interval": 50, "check_repeats": 3}, "simulation": {"scenario": "room", "quantization": 0.0, "drift": 0.0, "coupling": 0.0, "stuck": 0.0, "calibration": [], "settling_time": 0.0, "lag": 0, "faults": {"rate": 0.0, "kinds": ["lost-frame", "lost-ack", "garbage", "reboot", "reboot-in-sweep", "unplug", "late-reply", "half-reply", "dropped-connection", "overload", "not-a-number", "error-queue"], "seed": 0}}}');
INSERT INTO "facts" VALUES('surface','{"panels": [{"rows": 16, "columns": 16, "spacing": [0.3689218892891562, 0.2397992280379515], "position": [0.0, 0.0, 0.0], "rotation_deg": 0.0, "yaw_deg": 0.0}], "bits": 1, "states": [[-0.5474588224923865, -0.09653176123229396], [0.8028232236952084, 0.1271547069645056]], "groups": [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], "held_states": [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}');
INSERT INTO "facts" VALUES('objective','{"kind": "max-min", "weights": null, "suppress": []}');
INSERT INTO "facts" VALUES('units','{"ue": "dBm"}');
INSERT INTO "facts" VALUES('devices','{"board": "simulated opensource-ris", "ue": "simulated rohde-schwarz"}');
INSERT INTO "facts" VALUES('created_s','1797867778.654203');
INSERT INTO "facts" VALUES('software','{"python":"3.11.7","system":"Linux","irs-testbed":"0.1.0","numpy":"2.4.6","scipy":"1.17.1","pyserial":"3.5","pyvisa":"1.16.2","pyvisa-py":"0.8.1"}');
INSERT INTO "facts" VALUES('status','"interrupted"');
CREATE TABLE readings (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    time_s REAL NOT NULL,
    pattern TEXT NOT NULL,
    power_json TEXT NOT NULL
);
INSERT INTO "readings" VALUES(0,'baseline',1.79786777876031041148e+09,'0x0000000000000000000000000000000000000000000000000000000000000000','[-61.2105454213078]');
INSERT INTO "readings" VALUES(1,'baseline',1.79786777876587796211e+09,'0x0000000000000000000000000000000000000000000000000000000000000000','[-61.234280189531034]');
INSERT INTO "readings" VALUES(2,'baseline',1.79786777876650476454e+09,'0x0000000000000000000000000000000000000000000000000000000000000000','[-61.25246686883798]');
INSERT INTO "readings" VALUES(3,'reference',1.79786777876693820948e+09,'0xcee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7','[-60.09435498497943]');
INSERT INTO "readings" VALUES(4,'reference',1.79786777876763963698e+09,'0xcee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7','[-59.97150351132496]');
INSERT INTO "readings" VALUES(5,'reference',1.79786777876812052731e+09,'0xcee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7cee7','[-60.13200789890674]');
INSERT INTO "readings" VALUES(6,'training',1.7978677787686810493e+09,'0x8708870887088708870887088708870887088708870887088708870887088708','[-61.948038738311254]');
INSERT INTO "readings" VALUES(7,'training',1.79786777876910877226e+09,'0xc337c337c337c337c337c337c337c337c337c337c337c337c337c337c337c337','[-60.75313609445915]');
INSERT INTO "readings" VALUES(8,'training',1.79786777876949405673e+09,'0x9e989e989e989e989e989e989e989e989e989e989e989e989e989e989e989e98','[-59.32651387213865]');
INSERT INTO "readings" VALUES(9,'training',1.797867778769870758e+09,'0x7118711871187118711871187118711871187118711871187118711871187118','[-60.8693822447371]');
INSERT INTO "readings" VALUES(10,'training',1.79786777877023649214e+09,'0xfb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16fb16','[-60.0147269719678]');
INSERT INTO "readings" VALUES(11,'training',1.79786777877907896043e+09,'0x75b475b475b475b475b475b475b475b475b475b475b475b475b475b475b475b4','[-63.80335568768288]');
INSERT INTO "readings" VALUES(12,'training',1.79786777877959012992e+09,'0xe86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86ce86c','[-61.3869857525984]');
INSERT INTO "readings" VALUES(13,'training',1.79786777877998828886e+09,'0xc695c695c695c695c695c695c695c695c695c695c695c695c695c695c695c695','[-60.47431844003818]');
INSERT INTO "readings" VALUES(14,'training',1.7978677787803514004e+09,'0xc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ffc6ff','[-59.626107311866335]');
COMMIT;
