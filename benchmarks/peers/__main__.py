"""Score the product and its peers, and write the tables and the picture in the docs."""

from functools import partial
from importlib.metadata import version

import numpy as np
from matplotlib.figure import Figure

from asktell_mads import presets
from asktell_mads.barriers import Progressive
from asktell_mads.directions import Orthogonal
from asktell_mads.searches import ModelSearch, Speculative

from ..common import DOCS, main, publish
from ..overhead import own_times
from . import solvers
from .scoring import BUDGETS, peer_runs, profiles, run, run_suite, score
from .suites import SUITES, cases

OURS = "asktell-mads"
VERSIONS = {"NOMAD": "pynomadbbo", "COBYQA": "scipy", "CMA-ES": "cma", "Nelder-Mead": "scipy"}
WITHOUT = {
    "the model search": presets.local(searches=[Speculative()], barrier=Progressive()),
    "the adaptive metric": presets.local(searches=[ModelSearch(metric=False)]),
    "restarts": presets.local(restart=False),
    "the n + 1 poll (2n instead)": presets.local(directions=Orthogonal()),
}


def compare(variants, unseen):
    """For each suite, the profile of each peer and of each variant of the product."""
    tables = {}
    for suite in SUITES:
        results = {peer: peer_runs(peer, suite, unseen) for peer in solvers.PEERS}
        for name, options in variants.items():
            results[name] = run_suite(partial(solvers.asktell, **options), suite, unseen, seeds=1)
        tables[suite] = profiles(results, suite, unseen)
    return tables


def publish_scores(mark, tables, names=None):
    scores = {
        name: np.array([score(tables[suite][name]) for suite in SUITES])
        for name in tables["smooth"]
    }
    rows = [
        [
            name,
            *(f"{value:.0f}" for value in scores[name]),
            f"{(scores[name] - scores['NOMAD']).mean():+.1f}",
        ]
        for name in names or sorted(scores, key=lambda name: -scores[name].mean())
    ]
    used = ", ".join(f"{peer}: {package} {version(package)}" for peer, package in VERSIONS.items())
    publish(mark, ["", *SUITES, "lead over NOMAD"], rows, f"{used}." * (mark == "scores"))


def draw(tables):
    figure = Figure(figsize=(12, 5.6), layout="constrained")
    *panels, corner = figure.subplots(2, 4, sharey=True).flat
    for panel, (suite, table) in zip(panels, tables.items(), strict=True):
        for name in (OURS, *solvers.PEERS):
            panel.plot(
                BUDGETS,
                table[name].mean(axis=1),
                label=name,
                linewidth=2.5 if name == OURS else 1.2,
            )
        panel.set(title=suite, xlim=(0, 100), ylim=(0, 100))
        panel.grid(alpha=0.3)
    corner.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False, fontsize=12)
    corner.axis("off")
    figure.supxlabel("evaluations / (variables + 1)")
    figure.supylabel("% of problems solved")
    figure.savefig(DOCS / "profiles.png", dpi=90)


def scores():
    others = {"with 8 in flight": {"workers": 8}, "`orthomads`": {"strategy": "orthomads"}}
    tables = compare({OURS: {}, **others}, unseen=True)
    publish_scores("scores", tables)
    draw(tables)


def parts():
    """For tuning, and so on the problems that may be tuned on. It is printed, and not published."""
    variants = {OURS: {}, "`local`": {"strategy": "local"}}
    variants |= {f"`local` without {part}": {"strategy": s} for part, s in WITHOUT.items()}
    publish_scores("parts", compare(variants, unseen=False), list(variants))


def timing():
    rows = []
    for suite in SUITES:
        sample = range(2, len(cases(suite)), len(cases(suite)) // 6)
        both = (solvers.asktell, solvers.nomad)
        ours, nomad = np.median(
            [[run(s, suite, False, 0, i)["ms"] for s in both] for i in sample], axis=0
        )
        rows.append([suite, f"{ours:.2f}", f"{nomad:.1f}", f"1/{nomad / ours:.0f}"])
    publish("timing", ["suite", "ours, ms", "NOMAD, ms", "ratio"], rows)
    long_run = own_times(10, 20_000)
    runs = {
        "10 variables, the first 2,000 points": long_run[:2000],
        "10 variables, points 18,001 to 20,000": long_run[-2000:],
        "10 bounded variables, `noisy=True`, 500 points": own_times(10, 500, noisy=True),
    }
    publish("scaling", ["", "ms"], [[name, f"{1e3 * t.mean():.1f}"] for name, t in runs.items()])


if __name__ == "__main__":
    main(__doc__, scores, timing, parts)
