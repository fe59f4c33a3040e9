"""The built wheel."""

import os
import shutil
import subprocess
import sys
import zipfile

from helpers import ROOT


def test_the_wheel_is_whole_and_works_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "venv"),
    )
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)  # the wheel is built from the archive
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = {name for name in wheel.namelist() if name.startswith("asktell_mads/")}
    files = [
        path for folder in ("asktell_mads", "adapters") for path in (source / folder).rglob("*.*")
    ]
    expected = {
        path.relative_to(source).as_posix().replace("adapters/", "asktell_mads/adapters/")
        for path in files
    }
    assert shipped == expected >= {"asktell_mads/py.typed"}
    code = "import asktell_mads as m; print(m.__file__, m.minimize(sum, [1], 0, 2).best.value)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert output.startswith(str(tmp_path / "site"))
    assert output.split()[-1] == "0.0"
    inside_the_checkout = [sys.executable, "-c", "from asktell_mads.adapters import Study"]
    subprocess.run(inside_the_checkout, cwd=source, env=environment, check=True)
