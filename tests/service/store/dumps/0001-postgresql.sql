SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.api_keys (
    name text NOT NULL,
    digest text NOT NULL,
    admin boolean NOT NULL,
    created_at double precision NOT NULL,
    revoked_at double precision
);
CREATE TABLE public.blocks (
    id bigint NOT NULL,
    computation_id bigint NOT NULL,
    grid_id text NOT NULL,
    start bigint NOT NULL,
    count integer NOT NULL,
    reused integer NOT NULL,
    re_min double precision,
    re_max double precision,
    im_min double precision,
    im_max double precision,
    notes json NOT NULL,
    points bytea NOT NULL,
    data bytea NOT NULL
);
CREATE SEQUENCE public.blocks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.blocks_id_seq OWNED BY public.blocks.id;
CREATE TABLE public.chunks (
    id bigint NOT NULL,
    computation_id bigint NOT NULL,
    start bigint NOT NULL,
    stop bigint NOT NULL,
    status text NOT NULL,
    attempt integer NOT NULL,
    deaths integer NOT NULL,
    worker_id text,
    pid integer,
    claimed_at double precision,
    output text,
    CONSTRAINT ck_chunks_range CHECK ((start < stop)),
    CONSTRAINT ck_chunks_status CHECK ((status = ANY (ARRAY['queued'::text, 'running'::text, 'succeeded'::text]))),
    CONSTRAINT ck_chunks_worker_id CHECK (((status = 'running'::text) = (worker_id IS NOT NULL)))
);
CREATE SEQUENCE public.chunks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.chunks_id_seq OWNED BY public.chunks.id;
CREATE TABLE public.computations (
    id bigint NOT NULL,
    key text NOT NULL,
    first_job_id text NOT NULL,
    owner text NOT NULL,
    status text NOT NULL,
    grid_id text,
    kernel_key text NOT NULL,
    quick boolean NOT NULL,
    turn bigint,
    parts bigint NOT NULL,
    done bigint NOT NULL,
    total bigint NOT NULL,
    seconds double precision NOT NULL,
    seconds_per_part double precision,
    used_at double precision NOT NULL,
    problem json,
    summary text,
    CONSTRAINT ck_computations_problem CHECK (((status = 'failed'::text) = (problem IS NOT NULL))),
    CONSTRAINT ck_computations_status CHECK ((status = ANY (ARRAY['queued'::text, 'running'::text, 'succeeded'::text, 'failed'::text, 'cancelled'::text]))),
    CONSTRAINT ck_computations_summary CHECK (((status = 'succeeded'::text) = (summary IS NOT NULL))),
    CONSTRAINT ck_computations_turn CHECK (((turn IS NULL) OR (status = ANY (ARRAY['queued'::text, 'running'::text]))))
);
CREATE SEQUENCE public.computations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.computations_id_seq OWNED BY public.computations.id;
CREATE TABLE public.grids (
    id text NOT NULL,
    count bigint NOT NULL,
    re_min double precision,
    re_max double precision,
    im_min double precision,
    im_max double precision,
    created_at double precision NOT NULL,
    used_at double precision NOT NULL,
    function json NOT NULL
);
CREATE TABLE public.jobs (
    number bigint NOT NULL,
    id text NOT NULL,
    computation_id bigint NOT NULL,
    type text NOT NULL,
    kernel text NOT NULL,
    owner text NOT NULL,
    label text,
    grid_id text,
    status text NOT NULL,
    cached boolean NOT NULL,
    done_when_cancelled bigint,
    created_at double precision NOT NULL,
    started_at double precision,
    finished_at double precision,
    request text NOT NULL,
    CONSTRAINT ck_jobs_finished_at CHECK (((status = ANY (ARRAY['queued'::text, 'running'::text])) = (finished_at IS NULL))),
    CONSTRAINT ck_jobs_status CHECK ((status = ANY (ARRAY['queued'::text, 'running'::text, 'succeeded'::text, 'failed'::text, 'cancelled'::text])))
);
CREATE SEQUENCE public.jobs_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.jobs_number_seq OWNED BY public.jobs.number;
CREATE TABLE public.profiles (
    id text NOT NULL,
    used_at double precision NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.specs (
    computation_id bigint NOT NULL,
    request text NOT NULL
);
CREATE TABLE public.workers (
    id text NOT NULL,
    host text NOT NULL,
    pid integer NOT NULL,
    slots integer NOT NULL,
    started_at double precision NOT NULL,
    expires_at double precision NOT NULL
);
ALTER TABLE ONLY public.blocks ALTER COLUMN id SET DEFAULT nextval('public.blocks_id_seq'::regclass);
ALTER TABLE ONLY public.chunks ALTER COLUMN id SET DEFAULT nextval('public.chunks_id_seq'::regclass);
ALTER TABLE ONLY public.computations ALTER COLUMN id SET DEFAULT nextval('public.computations_id_seq'::regclass);
ALTER TABLE ONLY public.jobs ALTER COLUMN number SET DEFAULT nextval('public.jobs_number_seq'::regclass);
INSERT INTO public.alembic_version VALUES ('0001');
INSERT INTO public.api_keys VALUES ('owner', 'e9f940a90c651943731ae2254e02cfcf9b4ef1c26b82b537bd9afaa4b6258c15', false, 1797835463.685214, NULL);
INSERT INTO public.blocks VALUES (1, 3, 'f141b6f61c7480496f9f103710ba0c53', 0, 1, 0, 0.5, 0.5, -1, -1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x000000000000e03f000000000000f0bf', '\x441b038381dbbe3f29c2ae9f702af2bffeffffffffffffff8933b3e58cb5b03d00');
INSERT INTO public.blocks VALUES (2, 3, 'f141b6f61c7480496f9f103710ba0c53', 1, 1, 0, 1.25, 1.25, -1, -1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x000000000000f43f000000000000f0bf', '\xa7940f6297d4de3fbbeff42ad27de5bffeffffffffffffff4cea219f2344703d00');
INSERT INTO public.blocks VALUES (3, 3, 'f141b6f61c7480496f9f103710ba0c53', 2, 1, 0, 2, 2, -1, -1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x0000000000000040000000000000f0bf', '\xe24872a866bde93f18c19cde009edcbffeffffffffffffff9ad108a1cd03913d00');
INSERT INTO public.blocks VALUES (4, 3, 'f141b6f61c7480496f9f103710ba0c53', 3, 1, 0, 0.5, 0.5, 1, 1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x000000000000e03f000000000000f03f', '\x441b038381dbbe3f29c2ae9f702af23ffeffffffffffffff8933b3e58cb5b03d00');
INSERT INTO public.blocks VALUES (5, 3, 'f141b6f61c7480496f9f103710ba0c53', 4, 1, 0, 1.25, 1.25, 1, 1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x000000000000f43f000000000000f03f', '\xa7940f6297d4de3fbbeff42ad27de53ffeffffffffffffff4cea219f2344703d00');
INSERT INTO public.blocks VALUES (6, 3, 'f141b6f61c7480496f9f103710ba0c53', 5, 1, 0, 2, 2, 1, 1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x0000000000000040000000000000f03f', '\xe24872a866bde93f18c19cde009edc3ffeffffffffffffff9ad108a1cd03913d00');
INSERT INTO public.blocks VALUES (7, 4, 'd0d3dc37e52680eef3c820c03799407d', 0, 1, 0, 0.5, 0.5, -1, -1, '{"statuses": {"converged": 1}, "warnings": {}, "tolerance": [1e-10, 1e-12], "effort": "4000001 1073741824 200000"}', '\x000000000000e03f000000000000f0bf', '\x731b038381dbbe3f2ec2ae9f702af2bffeffffffffffffff102355435db4b03d00');
INSERT INTO public.chunks VALUES (10, 4, 0, 1, 'succeeded', 1, 0, NULL, NULL, NULL, NULL);
INSERT INTO public.chunks VALUES (11, 4, 1, 12, 'queued', 0, 0, NULL, NULL, NULL, NULL);
INSERT INTO public.chunks VALUES (12, 5, 0, 1, 'queued', 0, 0, NULL, NULL, NULL, NULL);
INSERT INTO public.computations VALUES (1, '21df83440e1c2395c07ecaca41a99363', '2726d07c53ac463fb1160506ab434b60', 'owner', 'succeeded', NULL, 'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987', true, NULL, 0, 1, 1, 0.0236161819998415, NULL, 1797835464.585954, NULL, '{"type":"determinant","value":{"re":0.3333333333333286,"im":0.0},"log_abs":-1.0986122886681238,"phase":0.0,"converged":true,"error":{"estimate":5.590395125274795e-13,"relative":1.6771185375824622e-12,"truncation":1.517487316094845e-14,"quadrature":4.981625930900549e-13,"rounding":4.570204627647599e-14,"sampling":0.0},"method":{"rule":"auto","solver":"structured","scheme":"midpoint sweep on 30 graded cells, extrapolated over 7 levels","nodes":360,"panels":null,"interval":[-16.978382366579986,16.97838236657999],"half_width":null},"warnings":[],"bound":null}');
INSERT INTO public.computations VALUES (2, '50561dcdc2a0d0d5a5c5aacce629636b', '4ce175e4ec324e61b566895837310676', 'owner', 'failed', NULL, 'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987', true, NULL, 0, 0, 1, 0, NULL, 1797835464.827701, '{"code": "essential_spectrum", "detail": "at lambda = -1, the far-field matrix has an imaginary eigenvalue: this is the essential spectrum, where the determinant does not exist. Move off it; a small step is enough.", "field": null, "location": {"re": 1.0, "im": 0.0}}', NULL);
INSERT INTO public.computations VALUES (4, 'c3cb43270b46cd838a9e8af365d006db', '73272913bfaa4c4889530ebf674d4543', 'owner', 'running', 'd0d3dc37e52680eef3c820c03799407d', '838bf428e20150cbafdfd4198dd52c730e7ce3f95ddcf7552480b363a8bff437', false, 0, 12, 1, 12, 0.03423164400010137, 0.03423164400010137, 1797835466.551383, NULL, NULL);
INSERT INTO public.computations VALUES (5, '132d40b9869c01acf30e5688533ff9de', 'f6737d7ccef54293b291944f2a259154', 'owner', 'queued', NULL, 'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987', true, 1, 0, 0, 1, 0, NULL, 1797835466.595634, NULL, NULL);
INSERT INTO public.computations VALUES (3, 'a93298930fba2a8a2676fcd82c538752', 'fc246e060a964aebba1394258d9cef4d', 'owner', 'succeeded', 'f141b6f61c7480496f9f103710ba0c53', 'a9164fc96ba31318d5c1fcdffd09a23cb49356b75263377c09c64e39cf492987', false, NULL, 6, 6, 6, 0.2563192129991876, 0.02933718799977214, 1797835466.22464, NULL, '{"type":"grid","over":"lambda","shape":[3,2],"count":6,"status_counts":{"converged":6},"reused":0,"warnings":[]}');
INSERT INTO public.grids VALUES ('f141b6f61c7480496f9f103710ba0c53', 6, 0.5, 2, -1, 1, 1797835464.958039, 1797835466.173129, '{"kernel": {"definitions": {}, "breakpoints": [], "kind": "second_order", "B": [[1.0]], "N0": [[0.0]], "M": [["2*sech(x - 0)^2"]]}, "parameters": {"z": {"re": 1.0, "im": 0.0}}, "p": 1, "method": {"rule": "auto", "panels": null, "edges": null, "nodes": null, "half_width": null, "solver": "auto"}, "over": "lambda", "profiles": []}');
INSERT INTO public.grids VALUES ('d0d3dc37e52680eef3c820c03799407d', 1, 0.5, 0.5, -1, -1, 1797835466.331304, 1797835466.528269, '{"kernel": {"definitions": {}, "breakpoints": [], "kind": "second_order", "B": [[1.0]], "N0": [[0.0]], "M": [["2*sech(x - 1)^2"]]}, "parameters": {"z": {"re": 1.0, "im": 0.0}}, "p": 1, "method": {"rule": "auto", "panels": null, "edges": null, "nodes": null, "half_width": null, "solver": "auto"}, "over": "lambda", "profiles": []}');
INSERT INTO public.jobs VALUES (1, '2726d07c53ac463fb1160506ab434b60', 1, 'determinant', 'second_order', 'owner', 'succeeded', NULL, 'succeeded', false, NULL, 1797835464.257996, 1797835464.53173, 1797835464.628223, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":4.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"succeeded","type":"determinant","bound":false}');
INSERT INTO public.jobs VALUES (2, '4ce175e4ec324e61b566895837310676', 2, 'determinant', 'second_order', 'owner', 'failed', NULL, 'failed', false, NULL, 1797835464.761168, 1797835464.795433, 1797835464.832513, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":-1.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"failed","type":"determinant","bound":false}');
INSERT INTO public.jobs VALUES (3, 'fc246e060a964aebba1394258d9cef4d', 3, 'grid', 'second_order', 'owner', 'finished grid', 'f141b6f61c7480496f9f103710ba0c53', 'succeeded', false, NULL, 1797835465.004218, 1797835465.089468, 1797835466.235348, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"finished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[3,2]}}');
INSERT INTO public.jobs VALUES (4, '73272913bfaa4c4889530ebf674d4543', 4, 'grid', 'second_order', 'owner', 'unfinished grid', 'd0d3dc37e52680eef3c820c03799407d', 'running', false, NULL, 1797835466.358152, 1797835466.423689, NULL, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 1)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"unfinished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[4,3]}}');
INSERT INTO public.jobs VALUES (5, 'f6737d7ccef54293b291944f2a259154', 5, 'determinant', 'second_order', 'owner', 'queued', NULL, 'queued', false, NULL, 1797835466.626196, NULL, NULL, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":9.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"queued","type":"determinant","bound":false}');
INSERT INTO public.profiles VALUES ('e43f4666b0bc0aaa4a89573b78dc89fc', 1797835464.097046, '\x000000000000f0bf000000000000000000000000000000000000000000000000000000000000f03f0000000000000000000000000000f03f00000000000000000000000000000000');
INSERT INTO public.specs VALUES (1, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":4.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"succeeded","type":"determinant","bound":false}');
INSERT INTO public.specs VALUES (2, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":-1.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"failed","type":"determinant","bound":false}');
INSERT INTO public.specs VALUES (3, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"finished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[3,2]}}');
INSERT INTO public.specs VALUES (4, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 1)^2"]]},"parameters":{"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"unfinished grid","over":"lambda","type":"grid","grid":{"shape":"rectangle","re":[0.5,2.0],"im":[-1.0,1.0],"count":[4,3]}}');
INSERT INTO public.specs VALUES (5, '{"kernel":{"definitions":{},"breakpoints":[],"profiles":{},"kind":"second_order","B":[[1.0]],"N0":[[0.0]],"M":[["2*sech(x - 0)^2"]]},"parameters":{"lambda":{"re":9.0,"im":0.0},"z":{"re":1.0,"im":0.0}},"p":1,"rtol":1e-10,"atol":1e-12,"method":{"rule":"auto","panels":null,"edges":null,"nodes":null,"half_width":null,"solver":"auto"},"label":"queued","type":"determinant","bound":false}');
SELECT pg_catalog.setval('public.blocks_id_seq', 7, true);
SELECT pg_catalog.setval('public.chunks_id_seq', 12, true);
SELECT pg_catalog.setval('public.computations_id_seq', 5, true);
SELECT pg_catalog.setval('public.jobs_number_seq', 5, true);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT pk_api_keys PRIMARY KEY (name);
ALTER TABLE ONLY public.blocks
    ADD CONSTRAINT pk_blocks PRIMARY KEY (id);
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT pk_chunks PRIMARY KEY (id);
ALTER TABLE ONLY public.computations
    ADD CONSTRAINT pk_computations PRIMARY KEY (id);
ALTER TABLE ONLY public.grids
    ADD CONSTRAINT pk_grids PRIMARY KEY (id);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT pk_jobs PRIMARY KEY (number);
ALTER TABLE ONLY public.profiles
    ADD CONSTRAINT pk_profiles PRIMARY KEY (id);
ALTER TABLE ONLY public.specs
    ADD CONSTRAINT pk_specs PRIMARY KEY (computation_id);
ALTER TABLE ONLY public.workers
    ADD CONSTRAINT pk_workers PRIMARY KEY (id);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT uq_api_keys_digest UNIQUE (digest);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT uq_jobs_id UNIQUE (id);
CREATE UNIQUE INDEX ix_blocks_computation_id_start ON public.blocks USING btree (computation_id, start);
CREATE INDEX ix_blocks_grid_id_im_min ON public.blocks USING btree (grid_id, im_min);
CREATE UNIQUE INDEX ix_chunks_computation_id_status_start ON public.chunks USING btree (computation_id, status, start);
CREATE INDEX ix_chunks_status ON public.chunks USING btree (status);
CREATE INDEX ix_computations_grid_id ON public.computations USING btree (grid_id);
CREATE UNIQUE INDEX ix_computations_key ON public.computations USING btree (key) WHERE (status = ANY (ARRAY['queued'::text, 'running'::text, 'succeeded'::text]));
CREATE INDEX ix_computations_turn ON public.computations USING btree (turn);
CREATE INDEX ix_grids_created_at_id ON public.grids USING btree (created_at, id);
CREATE INDEX ix_jobs_computation_id_status ON public.jobs USING btree (computation_id, status);
CREATE INDEX ix_jobs_grid_id_number ON public.jobs USING btree (grid_id, number);
CREATE INDEX ix_jobs_label ON public.jobs USING hash (label);
CREATE INDEX ix_jobs_owner_number ON public.jobs USING btree (owner, number);
CREATE INDEX ix_jobs_owner_status_number ON public.jobs USING btree (owner, status, number);
CREATE INDEX ix_jobs_status_number ON public.jobs USING btree (status, number);
CREATE INDEX ix_jobs_type_number ON public.jobs USING btree (type, number);
ALTER TABLE ONLY public.blocks
    ADD CONSTRAINT fk_blocks_computation_id FOREIGN KEY (computation_id) REFERENCES public.computations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.blocks
    ADD CONSTRAINT fk_blocks_grid_id FOREIGN KEY (grid_id) REFERENCES public.grids(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT fk_chunks_computation_id FOREIGN KEY (computation_id) REFERENCES public.computations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.computations
    ADD CONSTRAINT fk_computations_grid_id FOREIGN KEY (grid_id) REFERENCES public.grids(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT fk_jobs_computation_id FOREIGN KEY (computation_id) REFERENCES public.computations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.specs
    ADD CONSTRAINT fk_specs_computation_id FOREIGN KEY (computation_id) REFERENCES public.computations(id) ON DELETE CASCADE;
