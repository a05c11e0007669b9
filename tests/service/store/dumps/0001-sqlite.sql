BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE api_keys (
	name TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	admin BOOLEAN NOT NULL, 
	created_at DOUBLE NOT NULL, 
	revoked_at DOUBLE, 
	CONSTRAINT pk_api_keys PRIMARY KEY (name), 
	CONSTRAINT uq_api_keys_digest UNIQUE (digest)
);
INSERT INTO "api_keys" VALUES('owner','e9f940a90c651943731ae2254e02cfcf9b4ef1c26b82b537bd9afaa4b6258c15',0,1.79783545115198493003e+09,NULL);
CREATE TABLE blocks (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	computation_id INTEGER NOT NULL, 
	grid_id TEXT NOT NULL, 
	start BIGINT NOT NULL, 
	count INTEGER NOT NULL, 
	reused INTEGER NOT NULL, 
	re_min DOUBLE, 
	re_max DOUBLE, 
	im_min DOUBLE, 
	im_max DOUBLE, 
	notes JSON NOT NULL, 
	points BLOB NOT NULL, 
	data BLOB NOT NULL, 
	CONSTRAINT fk_blocks_computation_id FOREIGN KEY(computation_id) REFERENCES computations (id) ON DELETE CASCADE, 
	CONSTRAINT fk_blocks_grid_id FOREIGN KEY(grid_id) REFERENCES grids (id) ON DELETE CASCADE
);
INSERT INTO "blocks" VALUES(1,3,'f141b6f61c7480496f9f103710ba0c53',0,1,0,0.5,0.5,-1.0,-1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'000000000000E03F000000000000F0BF',X'441B038381DBBE3F29C2AE9F702AF2BFFEFFFFFFFFFFFFFF8933B3E58CB5B03D00');
INSERT INTO "blocks" VALUES(2,3,'f141b6f61c7480496f9f103710ba0c53',1,1,0,1.25,1.25,-1.0,-1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'000000000000F43F000000000000F0BF',X'A7940F6297D4DE3FBBEFF42AD27DE5BFFEFFFFFFFFFFFFFF4CEA219F2344703D00');
INSERT INTO "blocks" VALUES(3,3,'f141b6f61c7480496f9f103710ba0c53',2,1,0,2.0,2.0,-1.0,-1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'0000000000000040000000000000F0BF',X'E24872A866BDE93F18C19CDE009EDCBFFEFFFFFFFFFFFFFF9AD108A1CD03913D00');
INSERT INTO "blocks" VALUES(4,3,'f141b6f61c7480496f9f103710ba0c53',3,1,0,0.5,0.5,1.0,1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'000000000000E03F000000000000F03F',X'441B038381DBBE3F29C2AE9F702AF23FFEFFFFFFFFFFFFFF8933B3E58CB5B03D00');
INSERT INTO "blocks" VALUES(5,3,'f141b6f61c7480496f9f103710ba0c53',4,1,0,1.25,1.25,1.0,1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'000000000000F43F000000000000F03F',X'A7940F6297D4DE3FBBEFF42AD27DE53FFEFFFFFFFFFFFFFF4CEA219F2344703D00');
INSERT INTO "blocks" VALUES(6,3,'f141b6f61c7480496f9f103710ba0c53',5,1,0,2.0,2.0,1.0,1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'0000000000000040000000000000F03F',X'E24872A866BDE93F18C19CDE009EDC3FFEFFFFFFFFFFFFFF9AD108A1CD03913D00');
INSERT INTO "blocks" VALUES(7,4,'d0d3dc37e52680eef3c820c03799407d',0,1,0,0.5,0.5,-1.0,-1.0,'{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}',X'000000000000E03F000000000000F0BF',X'731B038381DBBE3F2EC2AE9F702AF2BFFEFFFFFFFFFFFFFF102355435DB4B03D00');
CREATE TABLE chunks (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	computation_id INTEGER NOT NULL, 
	start BIGINT NOT NULL, 
	stop BIGINT NOT NULL, 
	status TEXT NOT NULL, 
	attempt INTEGER NOT NULL, 
	deaths INTEGER NOT NULL, 
	worker_id TEXT, 
	pid INTEGER, 
	claimed_at DOUBLE, 
	output TEXT, 
	CONSTRAINT ck_chunks_worker_id CHECK ((status = 'running') = (worker_id IS NOT NULL)), 
	CONSTRAINT ck_chunks_status CHECK (status IN ('queued', 'running', 'succeeded')), 
	CONSTRAINT ck_chunks_range CHECK (start < stop), 
	CONSTRAINT fk_chunks_computation_id FOREIGN KEY(computation_id) REFERENCES computations (id) ON DELETE CASCADE
);
INSERT INTO "chunks" VALUES(10,4,0,1,'succeeded',1,0,NULL,NULL,NULL,NULL);
INSERT INTO "chunks" VALUES(11,4,1,12,'queued',0,0,NULL,NULL,NULL,NULL);
INSERT INTO "chunks" VALUES(12,5,0,1,'queued',0,0,NULL,NULL,NULL,NULL);
CREATE TABLE computations (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	"key" TEXT NOT NULL, 
	first_job_id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	status TEXT NOT NULL, 
	grid_id TEXT, 
	kernel_key TEXT NOT NULL, 
	quick BOOLEAN NOT NULL, 
	turn BIGINT, 
	parts BIGINT NOT NULL, 
	done BIGINT NOT NULL, 
	total BIGINT NOT NULL, 
	seconds DOUBLE NOT NULL, 
	seconds_per_part DOUBLE, 
	used_at DOUBLE NOT NULL, 
	problem JSON, 
	summary TEXT, 
	CONSTRAINT ck_computations_problem CHECK ((status = 'failed') = (problem IS NOT NULL)), 
	CONSTRAINT ck_computations_summary CHECK ((status = 'succeeded') = (summary IS NOT NULL)), 
	CONSTRAINT ck_computations_status CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')), 
	CONSTRAINT ck_computations_turn CHECK (turn IS NULL OR status IN ('queued', 'running')), 
	CONSTRAINT fk_computations_grid_id FOREIGN KEY(grid_id) REFERENCES grids (id) ON DELETE CASCADE
);
INSERT INTO "computations" VALUES(1,'21df83440e1c2395c07ecaca41a99363','a4dfa6e04e794174b1afbb0634f5bdbe','owner','succeeded',NULL,'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987',1,NULL,0,1,1,6.83783111599996118457e+00,NULL,1.79783546209398961074e+09,NULL,'{"type":"determinant","value":{"re":0.3333333333333286,"im":0.0},"log_abs":-1.0986122886681238,"phase":0.0,"converged":true,"error":{"estimate":5.590395125274795e-13,"relative":1.6771185375824622e-12,"truncation":1.517487316094845e-14,"quadrature":4.981625930900549e-13,"rounding":4.570204627647599e-14,"sampling":0.0},"method":{"rule":"auto","solver":"structured","scheme":"midpoint sweep on 30 graded cells, extrapolated over 7 levels","nodes":360,"panels":null,"interval":[-16.978382366579986,16.97838236657999],"half_width":null},"warnings":[],"bound":null}');
INSERT INTO "computations" VALUES(2,'50561dcdc2a0d0d5a5c5aacce629636b','920b9ce885b14c4c85d4b1d4d2e9a2ab','owner','failed',NULL,'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987',1,NULL,0,0,1,0.0,NULL,1.79783546220998167986e+09,'{"code": "essential_spectrum", "detail": "at lambda = -1, the far-field matrix has an imaginary eigenvalue: this is the essential spectrum, where the determinant does not exist. Move off it; a small step is enough.", "field": null, "location": {"re": 1.0, "im": 0.0}}',NULL);
INSERT INTO "computations" VALUES(3,'a93298930fba2a8a2676fcd82c538752','0cf17eae46964ed5bafe579a609aee7a','owner','succeeded','f141b6f61c7480496f9f103710ba0c53','a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987',0,NULL,6,6,6,7.796683799961101613e-02,1.29791379999915079679e-02,1.79783546273699545861e+09,NULL,'{"type":"grid","over":"lambda","shape":[3,2],"count":6,"status_counts":{"converged":6},"reused":0,"warnings":[]}');
INSERT INTO "computations" VALUES(4,'c3cb43270b46cd838a9e8af365d006db','e585b677d8ed4a9f80c416eb40aecaba','owner','running','d0d3dc37e52680eef3c820c03799407d','838bf428e20150cbafdfd4198dd52c730e7ce3f95ddcf7552480b363a8bff437',0,0,12,1,12,3.03933530003632768057e-02,3.03933530003632768057e-02,1.79783546289901447292e+09,NULL,NULL);
INSERT INTO "computations" VALUES(5,'132d40b9869c01acf30e5688533ff9de','743d382cbc9744deb273422a7b8c799a','owner','queued',NULL,'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987',1,1,0,0,1,0.0,NULL,1.79783546291200971604e+09,NULL,NULL);
CREATE TABLE grids (
	id TEXT NOT NULL, 
	count BIGINT NOT NULL, 
	re_min DOUBLE, 
	re_max DOUBLE, 
	im_min DOUBLE, 
	im_max DOUBLE, 
	created_at DOUBLE NOT NULL, 
	used_at DOUBLE NOT NULL, 
	function JSON NOT NULL, 
	CONSTRAINT pk_grids PRIMARY KEY (id)
);
INSERT INTO "grids" VALUES('f141b6f61c7480496f9f103710ba0c53',6,0.5,2.0,-1.0,1.0,1.79783546224900770186e+09,1.79783546272299432754e+09,'{"kernel": {"definitions": {}, "breakpoints": [], "kind": "second_order", "B": [[1.0]], "N0": [[0.0]], "M": [["2*sech(x - 0)^2"]]}, "parameters": {"z": {"re": 1.0, "im": 0.0}}, "p": 1, "method": {"rule": "auto", "panels": null, "edges": null, "nodes": null, "half_width": null, "solver": "auto"}, "over": "lambda", "profiles": []}');
INSERT INTO "grids" VALUES('d0d3dc37e52680eef3c820c03799407d',1,0.5,0.5,-1.0,-1.0,1.79783546279698324202e+09,1.79783546288899636267e+09,'{"kernel": {"definitions": {}, "breakpoints": [], "kind": "second_order", "B": [[1.0]], "N0": [[0.0]], "M": [["2*sech(x - 1)^2"]]}, "parameters": {"z": {"re": 1.0, "im": 0.0}}, "p": 1, "method": {"rule": "auto", "panels": null, "edges": null, "nodes": null, "half_width": null, "solver": "auto"}, "over": "lambda", "profiles": []}');
CREATE TABLE jobs (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	computation_id INTEGER NOT NULL, 
	type TEXT NOT NULL, 
	kernel TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	label TEXT, 
	grid_id TEXT, 
	status TEXT NOT NULL, 
	cached BOOLEAN NOT NULL, 
	done_when_cancelled BIGINT, 
	created_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	finished_at DOUBLE, 
	request TEXT NOT NULL, 
	CONSTRAINT ck_jobs_finished_at CHECK ((status IN ('queued', 'running')) = (finished_at IS NULL)), 
	CONSTRAINT ck_jobs_status CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')), 
	CONSTRAINT fk_jobs_computation_id FOREIGN KEY(computation_id) REFERENCES computations (id) ON DELETE CASCADE, 
	CONSTRAINT uq_jobs_id UNIQUE (id)
);
INSERT INTO "jobs" VALUES(1,'a4dfa6e04e794174b1afbb0634f5bdbe',1,'determinant','second_order','owner','succeeded',NULL,'succeeded',0,NULL,1.79783545444800400741e+09,1797835455.19799,1.79783546211700296399e+09,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":4.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"succeeded","type":"determinant","bound":false}');
INSERT INTO "jobs" VALUES(2,'920b9ce885b14c4c85d4b1d4d2e9a2ab',2,'determinant','second_order','owner','failed',NULL,'failed',0,NULL,1.79783546216298937801e+09,1.79783546219300317762e+09,1.79783546220998167986e+09,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":-1.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"failed","type":"determinant","bound":false}');
INSERT INTO "jobs" VALUES(3,'0cf17eae46964ed5bafe579a609aee7a',3,'grid','second_order','owner','finished grid','f141b6f61c7480496f9f103710ba0c53','succeeded',0,NULL,1.79783546225001358981e+09,1.79783546229700589179e+09,1.79783546273699545861e+09,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"finished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[3,2]}}');
INSERT INTO "jobs" VALUES(4,'e585b677d8ed4a9f80c416eb40aecaba',4,'grid','second_order','owner','unfinished grid','d0d3dc37e52680eef3c820c03799407d','running',0,NULL,1.79783546279698324202e+09,1.79783546284200406069e+09,NULL,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 1)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"unfinished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[4,3]}}');
INSERT INTO "jobs" VALUES(5,'743d382cbc9744deb273422a7b8c799a',5,'determinant','second_order','owner','queued',NULL,'queued',0,NULL,1.7978354629130153656e+09,NULL,NULL,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":9.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"queued","type":"determinant","bound":false}');
CREATE TABLE profiles (
	id TEXT NOT NULL, 
	used_at DOUBLE NOT NULL, 
	data BLOB NOT NULL, 
	CONSTRAINT pk_profiles PRIMARY KEY (id)
);
INSERT INTO "profiles" VALUES('e43f4666b0bc0aaa4a89573b78dc89fc',1.79783545217298126222e+09,X'000000000000F0BF000000000000000000000000000000000000000000000000000000000000F03F0000000000000000000000000000F03F00000000000000000000000000000000');
CREATE TABLE specs (
	computation_id INTEGER NOT NULL, 
	request TEXT NOT NULL, 
	CONSTRAINT pk_specs PRIMARY KEY (computation_id), 
	CONSTRAINT fk_specs_computation_id FOREIGN KEY(computation_id) REFERENCES computations (id) ON DELETE CASCADE
);
INSERT INTO "specs" VALUES(1,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":4.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"succeeded","type":"determinant","bound":false}');
INSERT INTO "specs" VALUES(2,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":-1.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"failed","type":"determinant","bound":false}');
INSERT INTO "specs" VALUES(3,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"finished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[3,2]}}');
INSERT INTO "specs" VALUES(4,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 1)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"unfinished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[4,3]}}');
INSERT INTO "specs" VALUES(5,'{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":9.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"queued","type":"determinant","bound":false}');
CREATE TABLE workers (
	id TEXT NOT NULL, 
	host TEXT NOT NULL, 
	pid INTEGER NOT NULL, 
	slots INTEGER NOT NULL, 
	started_at DOUBLE NOT NULL, 
	expires_at DOUBLE NOT NULL, 
	CONSTRAINT pk_workers PRIMARY KEY (id)
);
CREATE INDEX ix_grids_created_at_id ON grids (created_at, id);
CREATE INDEX ix_computations_grid_id ON computations (grid_id);
CREATE UNIQUE INDEX ix_computations_key ON computations ("key") WHERE status IN ('queued', 'running', 'succeeded');
CREATE INDEX ix_computations_turn ON computations (turn);
CREATE UNIQUE INDEX ix_blocks_computation_id_start ON blocks (computation_id, start);
CREATE INDEX ix_blocks_grid_id_im_min ON blocks (grid_id, im_min);
CREATE UNIQUE INDEX ix_chunks_computation_id_status_start ON chunks (computation_id, status, start);
CREATE INDEX ix_chunks_status ON chunks (status);
CREATE INDEX ix_jobs_computation_id_status ON jobs (computation_id, status);
CREATE INDEX ix_jobs_grid_id_number ON jobs (grid_id, number);
CREATE INDEX ix_jobs_label ON jobs (label);
CREATE INDEX ix_jobs_owner_number ON jobs (owner, number);
CREATE INDEX ix_jobs_owner_status_number ON jobs (owner, status, number);
CREATE INDEX ix_jobs_status_number ON jobs (status, number);
CREATE INDEX ix_jobs_type_number ON jobs (type, number);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('computations',5);
INSERT INTO "sqlite_sequence" VALUES('chunks',12);
INSERT INTO "sqlite_sequence" VALUES('jobs',5);
INSERT INTO "sqlite_sequence" VALUES('blocks',7);
COMMIT;
