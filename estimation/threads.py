"""One BLAS thread, whatever the caller's program has set.

numpy and scipy each bring their own threads, which spin while they wait. Used in turn, they make a
fit of 200 to 1,000 points two or three times slower than one thread does.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    already = all(library.num_threads == 1 for library in _blas().lib_controllers)
    with nullcontext() if already else _blas().limit(limits=1):
        yield
