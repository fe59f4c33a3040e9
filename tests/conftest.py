import os
import shlex

import pytest
from asktell_mads.adapters import Study
from asktell_mads.adapters.cli.main import main
from helpers import BENCH_TOML
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=8,
    phases=[Phase.explicit, Phase.generate],  # shrinking a whole run takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough",
    settings.get_profile("quick"),
    derandomize=False,
    max_examples=400,
    phases=list(Phase),
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are processors, since many tests wait for a job, a lock or a browser."""
    return (yield) + 1


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS"):
        report.outcome, report.longrepr = (
            "failed",
            f"skipped where nothing may be: {report.longrepr}",
        )
    return report


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder, and returns what it printed.

    It checks the exit `status`, unless that is None.
    """
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        output, errors = capsys.readouterr()
        assert status in (code, None), errors
        return errors if status else output

    return call


@pytest.fixture
def bench(cli, tmp_path):
    """The study `s` of a small bench problem."""
    (tmp_path / "p.toml").write_text(BENCH_TOML, "utf-8")
    cli("init s p.toml")
    with Study.open("s") as study:
        yield study
