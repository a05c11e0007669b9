"""`python -m tests.release.record COMMIT`, run on a release, records it in a folder of that name.

The tests beside this file hold every later version to each such folder. Never record one again.
"""

import json
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from fredcore import catalog
from fredcore.jobs import prepare_job
from fredcore.jobs.keys import function_key, job_key
from tests.release.interface import current_facts, download_facts
from tests.servers import Broker, PostgreSQL
from tests.service.bench import Bench
from tests.service.store.make_dumps import dump_postgresql, dump_sqlite

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
NUMERICS_VERSIONS = {"ffa73af": 1}
"""That of each release, with which its keys were made."""

# Binary fractions, so that the samples and their digest are the same on every machine.
BUMP = {
    "x": [step / 8 for step in range(-8, 9)],
    "values": [(1 - step**2 / 64) ** 2 for step in range(-8, 9)],
}
BUMP_FILE = "".join(f"{x},{value}\n" for x, value in zip(BUMP["x"], BUMP["values"], strict=True))

# Each determinant has one simple zero, at lambda = 1, when a = 2.
_KERNELS = {
    "expression": {"kind": "expression", "entries": "-3*lambda*x*y*a/2", "domain": [0, 1]},
    "birman_schwinger": {
        "kind": "birman_schwinger",
        "A": [[0, 1], ["lambda", 0]],
        "R": [[0, 0], ["-a*sech(x)^2", 0]],
    },
    "second_order": {"kind": "second_order", "B": 1, "N0": 0, "M": "a*w", "definitions": {"w": "sech(x)^2"}},
}
_CIRCLE = {"shape": "circle", "center": 1.125, "radius": 0.5}
_TYPES = {
    "determinant": {"parameters": {"lambda": "1+2i"}},
    "grid": {"grid": {"shape": "rectangle", "re": [1, 2], "im": [-1, 1], "count": [2, 3]}},
    "contour": {"contour": _CIRCLE},
    "track": {"contour": _CIRCLE, "track": {"parameter": "z", "values": [1, 1.125]}},
    "convergence": {
        "parameters": {"lambda": 4},
        "method": {"rule": "simpson"},
        "vary": "panels",
        "values": [20, 40],
    },
}


def _request(job_type, kernel, parameters, /, **more):
    fields = _TYPES[job_type] | more
    return {
        "type": job_type,
        "kernel": kernel,
        **fields,
        "parameters": parameters | fields.get("parameters", {}),
    }


def stored_requests():
    """By label: every kind of kernel in every type of job, and every field away from its default."""
    kernels = {name: (kernel, {"a": 2}) for name, kernel in _KERNELS.items()}
    kernels["catalog"] = {"kind": "catalog", "name": "poschl_teller"}, {"l": 1}
    requests = {
        f"{job_type} of {kind}": _request(job_type, *kernel)
        for kind, kernel in kernels.items()
        for job_type in _TYPES
    }
    well, rank_one = kernels["second_order"], kernels["expression"]
    sampled = well[0] | {"M": "a*u(x)+u'(x)", "profiles": {"u": BUMP}, "breakpoints": [0.5]}
    rule = {"rule": "simpson", "panels": 40, "half_width": 8, "solver": "dense"}
    return requests | {
        "sampled": _request("determinant", sampled, {"a": 2}, rtol=1e-3),
        "bounded": _request("determinant", *well, bound=True, method=rule),
        "with constants": _request("determinant", *well, bound={"C": 9, "a": 0.5, "r": 1, "norm": 9}, p=2),
        "on edges": _request("determinant", *rank_one, method={"rule": "simpson", "edges": [0, 0.25, 1]}),
        "line": _request(
            "grid",
            *rank_one,
            parameters={"lambda": 1},
            over="z",
            atol=0,
            method={"rule": "gauss_legendre", "nodes": 4},
            grid={"shape": "line", "start": 0, "stop": "2i", "count": 3},
        ),
        "points": _request("grid", *well, grid={"shape": "points", "points": [-1, "3i"]}),
        "no zeros": _request(
            "contour", *rank_one, contour={"shape": "rectangle", "re": [2, 3], "im": [-1, 1]}
        ),
        "polygon": _request("contour", *rank_one, contour={"shape": "polygon", "vertices": ["-i", 2, "i"]}),
    }


def _catalog_requests():
    for name, entry in catalog.entries().items():
        kernel = {"kind": "catalog", "name": name, "profiles": dict.fromkeys(entry.profiles, BUMP)}
        parameters = dict.fromkeys({"lambda", *entry.parameters} - entry.defaults.keys(), 2)
        yield name, {"type": "determinant", "kernel": kernel, "parameters": dict(sorted(parameters.items()))}


def keys_of(request):
    prepared = prepare_job(request)
    keys = {"job": job_key(prepared), "fingerprint": prepared.operator.fingerprint}
    return keys | ({"function": function_key(prepared)} if prepared.job_type.work.keeps_samples else {})


def _fill(bench):
    """Gives the facts of the downloads."""
    requests = stored_requests()
    upload = bench.client.post("/v1/profiles", content=BUMP_FILE).raise_for_status().json()
    requests["sampled"]["kernel"]["profiles"] = {"u": {"id": upload["id"]}}
    jobs = [bench.run(request | {"label": label}) for label, request in requests.items()]
    unfinished = _request(
        "track", _KERNELS["expression"], {"a": 1}, track={"parameter": "z", "values": [2, 2.5]}
    )
    bench.client.submit(unfinished | {"label": "unfinished track"})
    bench.step()
    return {fact for job in jobs for fact in download_facts(bench.client, job)}


def _write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def main(commit):
    target = Path(__file__).with_name(commit)
    target.mkdir()
    _write_lines(target / "interface.txt", sorted(current_facts()))
    requests = stored_requests() | dict(_catalog_requests())
    pins = ({"label": label, "keys": keys_of(item), "request": item} for label, item in requests.items())
    _write_lines(target / "keys.jsonl", map(json.dumps, pins))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(closing(Broker(folder))).start()
        cluster = stack.enter_context(closing(PostgreSQL(folder))).start()
        for url, dump in (
            (f"sqlite:///{folder}/a.db", dump_sqlite),
            (cluster.new_database(), dump_postgresql),
        ):
            facts = _fill(Bench(stack, database_url=url, broker_url=broker.url))
            _write_lines(target / f"{url.partition(':')[0]}.sql", [dump(url)])
    _write_lines(target / "downloads.txt", sorted(facts))


if __name__ == "__main__":
    main(sys.argv[1])
