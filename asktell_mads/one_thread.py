"""Linear algebra on one thread, for as long as we compute.

Our matrices are small. On a busy machine, a pool of threads spends far longer waiting for its own
members than it saves. The user's function runs outside, and keeps its threads.
"""

import threading
import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

try:
    from threadpoolctl import ThreadpoolController
except ImportError:  # the core runs with numpy and attrs alone
    ThreadpoolController = None

P = ParamSpec("P")
T = TypeVar("T")
_LIMITING = threading.Lock()


def on_one_thread(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        blas = _blas()
        is_needed = blas and any((library.num_threads or 1) > 1 for library in blas.lib_controllers)
        # A second thread would take the first one's limit for the user's, and put it back for good.
        if not (is_needed and _LIMITING.acquire(blocking=False)):
            return function(*args, **kwargs)
        try:
            with blas.limit(limits=1):
                return function(*args, **kwargs)
        finally:
            _LIMITING.release()

    return limited


@cache
def _blas() -> Any:
    if ThreadpoolController is None:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the user's OpenMP libraries, which we leave alone
        return ThreadpoolController().select(user_api="blas")
