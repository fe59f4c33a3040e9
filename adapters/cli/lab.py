"""The commands for a person at a bench: `bench`, `serve` and `report`."""

import os
from argparse import Namespace

from ..files.export import write_file
from ..lab import prompt
from ..study.study import Study
from .summary import describe


def bench(args: Namespace) -> None:
    with Study.open(args.study) as study:
        prompt.bench(study)
        print(f"\n{describe(study)}")


def serve(args: Namespace) -> None:
    from ..lab import web  # needs the extra, which `bench` does not

    with Study.open(args.study) as study:
        web.serve(study, args.host, args.port, args.token or os.environ.get("ASKTELL_MADS_TOKEN"))


def report(args: Namespace) -> None:
    from ..lab import pages

    with Study.open(args.study) as study:
        write_file(args.file, pages.report(study).encode("utf-8", "replace"))
    print(f"Wrote {args.file}.")
