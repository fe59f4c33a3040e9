"""PSD-MADS on MPI ranks: `mpiexec -n 5 python examples/mpi.py`. Needs the `mpi` extra.

Rank 0 is the coordinator and keeps the cache. The other ranks evaluate.
"""

import numpy as np
from asktell_mads.adapters import run
from mpi4py.futures import MPICommExecutor

from asktell_mads import Optimizer, Problem


def simulate(x):
    return np.abs(x - np.linspace(0, 1, len(x))).sum()


if __name__ == "__main__":
    with MPICommExecutor() as executor:
        if executor is not None:  # on rank 0
            optimizer = Optimizer(Problem.box([2] * 12, -3, 3), budget=500, strategy="psd_mads")
            run(optimizer, simulate, executor=executor)
            print(f"{len(optimizer.history)} evaluations on {executor.num_workers} ranks")
            print(f"best: {optimizer.best.value:.3f}")
