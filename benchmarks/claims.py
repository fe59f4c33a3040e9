"""Every kind of claim that the lab makes, held against the known truth."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from asktell_mads.adapters.lab.showing.insights.findings import Findings

from asktell_mads import Choice

from . import shapes
from .campaigns import Campaign, problem_of
from .common import in_parallel, publish

BATCH, MARKS = 6, (18, 24, 36)
TUNED_ON = (
    shapes.peak,
    shapes.plateau,
    shapes.failing,
    shapes.reaction,
    shapes.two_peaks,
    shapes.noise,
)
SET_ASIDE = shapes.ridge, shapes.waves
STRONG = 25  # points of yield, along a variable with the others at their best
SHORT = 0.12  # of the best yield


def table(paths, minimized, seed):
    """One of the real campaigns, with its results scaled to run from 0 to 100."""
    path = paths[seed % len(paths)]
    campaign = Campaign(path, path.stem in minimized, np.random.default_rng(seed))
    problem, low, extent = problem_of(campaign), campaign.results.min(), np.ptp(campaign.results)

    def truth(x):
        return 100 * (campaign.result(x.astype(int).tolist()) - low) / extent

    return shapes.Shape(list(problem.variables), truth, 0, tuple(problem.linear)), campaign.settings


def levels(variable):
    if isinstance(variable, Choice):
        return np.arange(len(variable.choices))
    whole = isinstance(variable.upper, int)
    return np.linspace(variable.lower, variable.upper, variable.upper + 1 if whole else 21)


def true_facts(shape, settings):
    """The best yield, and the change along each variable from there."""
    best = max(settings, key=lambda x: np.nan_to_num(shape.truth(x), nan=-np.inf)) * 1.0

    def along(i):
        return np.array(
            [np.where(np.arange(len(best)) == i, v, best) for v in levels(variables[i])]
        )

    variables = shape.variables
    for i in [*range(len(best))] * 3:
        best = max([best, *along(i)], key=lambda x: np.nan_to_num(shape.truth(x), nan=-np.inf))
    curves = [[shape.truth(x) for x in along(i)] for i in range(len(best))]
    return shape.truth(best), np.array([np.nanmax(c) - np.nanmin(c) for c in curves])


def case(make, seed):
    """The shape with an idle variable, its best yield, and which variables are strong and idle."""
    rng, shape = np.random.default_rng(seed), make(seed)
    if not isinstance(shape, shapes.Shape):
        shape, settings = shape
    else:
        settings = [shapes.anywhere(shape.variables, rng) for _ in range(2000)]
    top, changes = true_facts(shape, settings)
    idle = (changes == 0) & (not shape.linear)  # no part of a mixture can change alone
    strong, idle = np.append(changes >= STRONG, False), np.append(idle, True)
    return shapes.with_an_idle_variable(shape, seed), top, strong, idle


def claims(make, seed):
    """At each mark: what was said, and what was true."""
    (shape, top, strong, idle), rows = case(make, seed), []
    for run in shapes.campaign(shape, seed, MARKS[-1] + BATCH, BATCH):
        value = shape.truth(run.best.x) if run.best else 0
        if rows and "gained" not in rows[-1]:
            rows[-1]["gained"] = value - rows[-1]["value"]
        if len(run.history) in MARKS:
            findings = Findings(run, BATCH)
            effects = sorted(findings.lessons[0].effects, key=lambda effect: effect.variable)
            verdicts, outlook = np.array([e.verdict for e in effects]), findings.outlook
            said = {"strong": verdicts[strong], "idle": verdicts[idle], "pays": outlook.pays}
            true = {"value": value, "short": top - value > SHORT * top}
            rows.append(
                said | true | {"promised": outlook.gain, "there": top - value <= shape.noise}
            )
    return rows


def percent(flags):
    return f"{100 * np.mean(flags):.0f}" if len(flags) else ""


def summary(name, rows):
    strong, idle = (np.concatenate([row[kind] for row in rows]) for kind in ("strong", "idle"))
    short, there = ([row["pays"] for row in rows if row[kind]] for kind in ("short", "there"))
    sized = np.array([[r["promised"], r.get("gained", 0)] for r in rows if r["promised"]])
    sizes = "{:.1f}, {:.1f} ({})".format(*sized.mean(axis=0), len(sized)) if len(sized) else ""
    effects = strong == "idle", strong == "matters", idle == "matters", idle == "idle"
    stops_short = [row["short"] and row["pays"] == "unlikely" for row in rows]
    outlooks = (
        stops_short,
        np.equal(short, "likely") if short else [],
        np.equal(there, "likely") if there else [],
        np.equal(there, "unlikely") if there else [],
    )
    return [name, *map(percent, effects)], [name, *map(percent, outlooks), sizes]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of real tables, as for `campaigns`")
    parser.add_argument("--minimize", nargs="*", default=[], help="tables in which lower is better")
    parser.add_argument("--seeds", type=int, default=28)
    args = parser.parse_args()
    makers = {make.__name__.replace("_", " "): make for make in TUNED_ON}
    if args.folder:
        makers["real tables"] = partial(table, sorted(args.folder.glob("*.csv")), args.minimize)
    makers |= {f"{make.__name__.replace('_', ' ')} (set aside)": make for make in SET_ASIDE}
    seeds = range(1000, 1000 + args.seeds)  # the thresholds were set on others
    found = {
        name: [row for rows in in_parallel(partial(claims, make), seeds) for row in rows]
        for name, make in makers.items()
    }
    found["all"] = [row for rows in found.values() for row in rows]
    effects, outlooks = zip(*map(summary, found, found.values()), strict=True)
    header = ["strong, called idle", "strong, matters", "idle, matters", "idle, called idle"]
    publish("effects", ["", *header], effects)
    header = ["unlikely and short", "likely, if short", "likely, if there", "unlikely, if there"]
    publish("outlook", ["", *header, "promised, gained (cases)"], outlooks)


if __name__ == "__main__":
    main()
