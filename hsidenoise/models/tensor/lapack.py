"""The leading singular pairs of a complex64 matrix, in single precision and without the GIL.

`numpy.linalg` computes complex64 in double, and SciPy's wrappers hold the GIL. SciPy also exports
its BLAS and LAPACK as C function pointers, and ctypes releases the GIL while it calls one.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from hsidenoise.cube import Array

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@functools.cache
def _routine(name: str) -> Callable[..., None] | None:
    """The routine, or None where this SciPy does not export it with 32-bit integers."""
    capsule = cython_lapack.__pyx_capi__.get(name) or cython_blas.__pyx_capi__.get(name)
    signature = _capsule_name(capsule) if capsule else b""
    if b", int *" not in signature:
        return None
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b"*"))
    return prototype(_capsule_pointer(capsule, signature))


@functools.lru_cache(typed=True)
def _constant(value: Any) -> Any:
    if isinstance(value, bytes):
        return value
    return ctypes.byref(ctypes.c_float(value) if isinstance(value, float) else ctypes.c_int(value))


def _call(name: str, *arguments: Any) -> None:
    routine = _routine(name)
    assert routine is not None
    routine(*[each.ctypes.data if isinstance(each, np.ndarray) else _constant(each) for each in arguments])


def leading_pairs_double(matrix: Array, floor: float | None) -> tuple[Array, Array]:
    """As `leading_pairs`, in double precision and for any type."""
    wide = matrix.astype(np.result_type(matrix, np.float64))
    squares, vectors = np.linalg.eigh(wide.conj().T @ wide)
    kept = squares > (-np.inf if floor is None else floor**2)
    return np.sqrt(np.maximum(squares[kept], 0)), vectors[:, kept].conj().T.astype(matrix.dtype)


def leading_pairs(matrix: Array, floor: float | None) -> tuple[Array, Array]:
    """The singular values above any `floor`, ascending, and the matching rows of Vᴴ.

    `matrix` is C-contiguous complex64 with at least as many rows as columns.
    """
    if not all(map(_routine, ("cherk", "chetrd", "sstedc", "cunmtr"))):
        return leading_pairs_double(matrix, floor)
    rows, n = matrix.shape
    # Fortran sees the transpose, so the eigenvectors it finds are the rows of Vᴴ as they stand.
    gram = np.zeros((n, n), np.complex64)
    _call("cherk", b"L", b"N", n, rows, 1.0, matrix, n, 0.0, gram, n)
    # No eigenvalue exceeds the Frobenius norm, and one triangle holds at least half of its square.
    if floor is not None and 2 * np.vdot(gram, gram).real <= floor**4:
        return np.empty(0, np.float32), np.empty((0, n), np.complex64)

    info = np.zeros(1, np.int32)
    squares, off_diagonal = np.empty((2, n), np.float32)
    reflectors, work = np.empty(n, np.complex64), np.empty(64 * n + 4160, np.complex64)
    _call("chetrd", b"L", n, gram, n, squares, off_diagonal, reflectors, work, work.size, info)
    basis = np.empty((n, n), np.float32)
    reals, integers = np.empty(1 + 4 * n + n * n, np.float32), np.empty(3 + 5 * n, np.int32)
    _call(
        "sstedc", b"I", n, squares, off_diagonal, basis, n, reals, reals.size, integers, integers.size, info
    )
    if info[0]:
        return leading_pairs_double(matrix, floor)

    kept = squares > (-np.inf if floor is None else floor**2)
    vectors = basis[kept].astype(np.complex64)
    if count := len(vectors):
        _call("cunmtr", b"L", b"L", b"N", n, count, gram, n, reflectors, vectors, n, work, work.size, info)
    return np.sqrt(np.maximum(squares[kept], 0)), vectors
