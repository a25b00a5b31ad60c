"""The figures of docs/performance.md: python benchmarks/run.py [part ...]"""

import argparse
import os
import platform

import clusters
import default
import dependence
import hints
import reading
import scale
import solver
from threadpoolctl import threadpool_limits

PARTS = {
    each.__name__: each
    for each in (
        solver.draws,
        solver.fits,
        solver.bounds,
        scale.cores,
        scale.rows,
        default.rival,
        default.published_designs,
        default.wide,
        hints.hints,
        scale.million,
        scale.replication,
        scale.start_up,
        clusters.coverage,
        dependence.few_clusters,
        dependence.tailoring,
        reading.reading,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {unknown}; choose from {', '.join(PARTS)}")
    os.environ["CPL_PROGRESS"] = "off"
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        with threadpool_limits(1):
            print(f"\n## {name}\n{PARTS[name]().to_string(index=False)}", flush=True)
