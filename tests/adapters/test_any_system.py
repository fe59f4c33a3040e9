"""What differs between systems. It uses no shell, so all of it runs on Windows too."""

import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest
from asktell_mads.adapters import Program, Study
from helpers import is_alive, serving, wait_for

from asktell_mads import Choice, Problem

SQUARE = "import sys\nprint(float(open(sys.argv[-1], encoding='utf-8').read()) ** 2)\n"
NOMAD = "DIMENSION 1\nX0 ( 3 )\nMAX_BB_EVAL 2\n"


@pytest.fixture
def folder(cli):
    (folder := Path("essais à chaud (1)")).mkdir()
    return folder.absolute()


def first_outputs(cli, folder, program, types="OBJ"):
    (folder / "p.txt").write_text(f"{NOMAD}BB_EXE {program}\nBB_OUTPUT_TYPE {types}", "utf-8")
    cli(f"run '{folder / 'p.txt'}'")
    with Study.open(folder / "p.study") as study:
        return [study.history[0].value, *study.history[0].constraints.values()]


def test_the_package_runs_as_a_module():
    command = [sys.executable, "-m", "asktell_mads", "--help"]
    assert "usage: asktell-mads" in subprocess.check_output(command, text=True)


def test_templates_workers_and_large_inputs_in_a_folder_with_spaces_and_accents(cli, folder):
    (folder / "maillage é.bin").write_bytes(bytes(21 * 2**20))
    (folder / "données").mkdir()
    for k in range(310):
        (folder / "données" / str(k)).touch()
    (folder / "modèle.in").write_text("{a}")
    code = (
        "import os\nsizes = os.path.getsize('maillage é.bin') >> 20, len(os.listdir('données'))\n"
    )
    (folder / "solver.py").write_text(
        f"{code}print(float(open('modèle.in').read()) + sum(sizes))", "utf-8"
    )
    blackbox = '[blackbox]\ncommand = "solver.py"\ntemplates = ["modèle.in"]\nworkers = 2'
    (folder / "p.toml").write_text(f"budget = 4\n[variables.a]\n{blackbox}", "utf-8")
    cli(f"run '{folder / 'p.toml'}'")
    with Study.open(folder / "p.study") as study:
        assert [e.value - e.x[0] for e in study.history] == pytest.approx([331] * 4)
    assert len(list((folder / "données").iterdir())) == 310


@pytest.mark.parametrize(
    ("name", "program"),
    [("bb.py", "bb.py"), ("bb", "bb"), ("bb.py", '"$python3 bb.py"'), ("b~1.py", "$./b~1.py")],
)
def test_a_python_blackbox_runs_by_any_name(cli, folder, name, program):
    (folder / name).write_text(f"#!/usr/bin/env python3\n{SQUARE}")
    assert first_outputs(cli, folder, program) == [9]


def test_a_file_of_data_is_an_argument_and_no_second_program(cli, folder):
    (folder / "bb.py").write_text("import sys\nprint(len(sys.argv), open(sys.argv[1]).read())")
    (folder / "mesh.dat").write_text("-5")
    assert first_outputs(cli, folder, "bb.py mesh.dat", "OBJ PB") == [3, -5]


def test_one_program_for_each_output(cli, folder):
    for name, code in (("f.py", SQUARE), ("c.py", "print(-1)")):
        (folder / name).write_text(f"#!{sys.executable}\n{code}")
        (folder / name).chmod(0o755)
    assert first_outputs(cli, folder, "f.py c.py", "OBJ PB") == [9, -1]


def test_a_timeout_ends_the_program_s_children_too(folder):
    child = "import os, time; open('child', 'w').write(str(os.getpid())); time.sleep(100)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-S', '-c', {child!r}])"
    (folder / "slow.py").write_text(parent)
    for timeout in (1, 4, 16):  # on a busy machine, the child may be slow to start
        program = Program(
            Problem.box([1]), ["slow.py"], folder=folder, in_folder=True, timeout=timeout
        )
        with pytest.raises(Exception, match="timed out"):
            program([1])
        if (folder / "child").exists() and (pid := (folder / "child").read_text()):
            break
    wait_for(lambda: not is_alive(int(pid)), 10)


def test_a_second_server_is_refused_the_port(cli, bench):
    with serving() as address:
        opener = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
        with opener.open(address) as page:
            assert "Pending runs" in page.read().decode()
        port = address.rstrip("/").rpartition(":")[2]
        assert "cannot listen" in cli(f"serve s --port {port}", status=1)


if os.name == "nt":  # not a skip, which .ci/run would refuse

    def test_a_batch_file_runs_without_its_extension_and_with_data(cli, folder):
        (folder / "e.bat").write_text("@echo 4\n@type %1")
        (folder / "mesh.dat").write_text("-5")
        assert first_outputs(cli, folder, "e mesh.dat", "OBJ PB") == [4, -5]

    def test_a_value_stays_text_in_a_batch_file_s_arguments(folder):
        (folder / "e.bat").write_text('@if "%~1"=="a&b" (echo 1) else (echo 2)')
        problem = Problem([Choice("kind", ["a&b", "%PATH%"])])
        program = Program(problem, ["e.bat", "{kind}"], folder=folder)
        assert program({"kind": "a&b"}) == {"f": 1}
        with pytest.raises(Exception, match="a batch file cannot be given"):
            program({"kind": "%PATH%"})


THREADS = """
import json, threading
import threadpoolctl
from asktell_mads import Strategy, minimize
from asktell_mads.searches import Search

def threads():
    return max((pool["num_threads"] for pool in threadpoolctl.threadpool_info()), default=None)

ours, theirs = set(), set()

class Spy(Search):
    def propose(self, view):
        ours.add(threads())

def run(note):
    strategy = Strategy(searches=[Spy()])
    minimize(lambda x: note(threads()) or x @ x, [1, 2], budget=20, strategy=strategy)

before = threads()
others = [threading.Thread(target=run, args=[lambda count: None]) for _ in range(3)]
[thread.start() for thread in others], [thread.join() for thread in others]
ours.clear()
run(theirs.add)
print(json.dumps([before, list(ours), list(theirs)]))
"""


def test_we_compute_on_one_thread_and_the_user_s_function_keeps_its_own():
    environment = {name: v for name, v in os.environ.items() if not name.endswith("_NUM_THREADS")}
    output = subprocess.check_output([sys.executable, "-c", THREADS], env=environment)
    before, ours, theirs = json.loads(output)
    assert (ours, theirs) == ([before and 1], [before])
