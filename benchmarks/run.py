"""Print the tables of docs/performance.md and docs/mpi.md. Run nothing else meanwhile."""

import argparse

import cluster
import commands
import library
import peers

SECTIONS = {
    "solvers": peers.sparse_solvers,
    "engines": peers.same_ordering,
    "commands": commands.whole_commands,
    "languages": commands.other_languages,
    "stages": commands.stages,
    "startup": commands.start_up,
    "growth": commands.growth,
    "mpi": cluster.mumps,
    # These come last: a child's peak memory is never reported under its parent's.
    "dense": library.dense_rate,
    "operations": library.operations,
    "reading": library.reading,
    "writing": library.writing,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
parser.add_argument("--repeats", type=int, default=5)
given = parser.parse_args()
if unknown := set(given.sections) - set(SECTIONS):
    parser.error(f"no such section: {', '.join(unknown)}")
for name, section in SECTIONS.items():
    if name in (given.sections or SECTIONS):
        section(given.repeats)
