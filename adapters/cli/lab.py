"""The commands for a person at a bench: `bench`, `serve` and `report`."""

import os
from argparse import Namespace

from asktell_mads import InputError

from ..files.export import write_file
from ..files.values import name_in
from ..lab import prompt
from ..study.study import Study
from .summary import describe


def bench(args: Namespace) -> None:
    with Study.open(args.study) as study:
        prompt.bench(study)
        print(f"\n{describe(study)}")


def serve(args: Namespace) -> None:
    from ..lab import web  # needs the extra, which `bench` does not

    web.serve(args.study, args.host, args.port, args.token or os.environ.get("ASKTELL_MADS_TOKEN"))


def report(args: Namespace) -> None:
    from ..lab.showing import pages

    if len(args.map or ()) > 2:
        raise InputError("--map takes one variable or two")
    with Study.open(args.study) as study:
        names = [variable.name for variable in study.problem.variables]
        mapped = [names.index(name_in(name, names, "variable")) for name in args.map or ()]
        write_file(args.file, pages.report(study, mapped).encode("utf-8", "replace"))
    print(f"Wrote {args.file}.")
