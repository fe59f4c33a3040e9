"""External programs."""

import os
from pathlib import Path

import pytest
from asktell_mads.adapters import Program, Study, run
from helpers import is_alive, posix_only, wait_for

from asktell_mads import Choice, Constraint, Integer, Optimizer, Problem, Real, minimize

pytestmark = posix_only
PROBLEM = Problem([Real("a", start=0.1 + 0.2), Integer("n", start=3)], [Constraint("c", upper=0)])
START = Optimizer(PROBLEM).ask()


def shell(script, **options):
    return Program(PROBLEM, ["sh", "-c", script, "sh"], **options)


def test_nomads_convention_with_a_relative_program_and_a_fresh_folder(tmp_path):
    (tmp_path / "bb").write_text(
        '#!/bin/sh\ntest ! -e used && touch used && echo ok && cat "$2" "${1#*=}"\n'
    )
    (tmp_path / "bb").chmod(0o755)
    (tmp_path / "data").write_text("ignored")
    program = Program(
        PROBLEM, ["./bb", "--with=data"], outputs=["-", "c", "f", "-"], folder=tmp_path
    )
    assert program(START) == program(START.params) == program(START.x) == {"c": 0.1 + 0.2, "f": 3}


def test_values_reach_the_program_as_text_and_no_shell(tmp_path):
    hostile = f"$(touch {tmp_path}/run) {{n}}; `x`"
    problem = Problem([Choice("text", [hostile]), Integer("n", 2, 2)])
    command = ["sh", "-c", 'printf %s "$1" > "$2"; echo {n}', "sh", "{text}", "{folder}/got"]
    assert minimize(Program(problem, command, folder=tmp_path), problem).best.value == 2
    assert (os.listdir(tmp_path), (tmp_path / "got").read_text()) == (["got"], hostile)


@pytest.mark.parametrize(
    ("text", "value"), [("1.0D+00", 1), ("-.25d1", -2.5), ("0.1-100", 1e-101), ("1E3", 1000)]
)
def test_fortran_numbers(text, value):
    assert shell(f"printf ' {text}\\r\\n\\t0'")(START)["f"] == value


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("seq 99999 >&2; echo 1 1; exit 7", "exit status 7(.|\n)*99999$"),
        ("echo 1; echo why >&2", "1 values, not 2.*\nwhy"),
        ("echo 1 '****'", r"'\*\*\*\*' for c"),
        ("echo 1_0 1", "1_0"),
        ("yes", "limit of 1 MB"),
    ],
)
def test_faults_fail_the_trial_with_the_end_of_standard_error(script, reason):
    with pytest.raises(Exception, match=reason) as caught:
        shell(script)(START)
    assert len(str(caught.value)) < 2300


def test_writing_to_a_file_that_all_evaluations_share_gets_a_warning(tmp_path):
    (tmp_path / "out").touch()
    os.utime(tmp_path / "out", (0, 0))
    command = ["sh", "-c", 'echo {a} {n} | tee "$0"']
    assert Program(PROBLEM, [*command, "{work}/out"], folder=tmp_path)(START)["c"] == 3
    with pytest.warns(UserWarning, match="{work}/out"):
        Program(PROBLEM, [*command, "out"], folder=tmp_path)(START)


def test_a_timeout_ends_the_children_too(tmp_path):
    program = shell("sleep 600 & echo $! > {folder}/child; wait", timeout=1, folder=tmp_path)
    assert run(Optimizer(PROBLEM, budget=1), program).history[0].reason == "timed out after 1 s"
    wait_for(lambda: not is_alive(int((tmp_path / "child").read_text())))


def test_a_surrogate_command(cli):
    Path("p.toml").write_text("""budget = 6
strategy = "orthomads"
variables.a.start = 3
[blackbox]
command = "awk '{ print $1 * $1 }'"
surrogate = ["awk", "{ print 100 + $1 * $1 }"]""")
    cli("run p.toml")
    study = Study.open("p.study")
    assert any(entry.get("surrogate") for entry in study.to_dict()["facts"]["record"])
    assert max(e.value for e in study.history) < 100
