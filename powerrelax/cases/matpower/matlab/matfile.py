"""MAT-files, opened by SciPy in a child process because a damaged one can crash its reader."""

import io
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab.values import OPAQUE, stand_in
from powerrelax.cases.refusal import refusal

_SAVE_ALONE = "save the case again, with nothing else, by save('-v7', 'case.mat', 'mpc')"


def read_variables(data: bytes, file: str) -> dict[str, Any]:
    """The file's variables as dense and sparse arrays, texts and dicts."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as m; m._serve()"]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            command, input=data, env=env, capture_output=True, timeout=limits.MAT_SECONDS
        )
    except subprocess.TimeoutExpired:
        cause = f"not read within the limit of {limits.MAT_SECONDS} s"
        raise refusal(file, cause, _SAVE_ALONE) from None
    answer = "is damaged" if child.returncode else pickle.loads(child.stdout)  # _serve's own bytes
    if isinstance(answer, str):
        raise refusal(file, f"this MAT-file {answer}", _SAVE_ALONE)
    return answer


def _plain(value: Any, depth: int) -> Any:
    """Numbers, text and structs as plain values. Anything else becomes a placeholder."""
    if type(value) is np.ndarray:
        if value.dtype.names and value.size == 1 and depth:
            return {key: _plain(value[key].item(), depth - 1) for key in value.dtype.names}
        if value.dtype.kind in "biufc":
            return value
        if value.dtype.kind == "U":
            return value.item() if value.size == 1 else stand_in(value.ravel().tolist())
        if value.dtype.kind == "O" and depth:
            return stand_in([_plain(part, depth - 1) for part in value.flat])
    if sp.issparse(value) and value.format == "csc" and 0 not in value.shape:
        with suppress(ValueError):
            value.check_format(full_check=True)  # SciPy itself trusts the positions
            return sp.coo_array(value)
    return () if 0 in getattr(value, "shape", ()) else OPAQUE


def _serve() -> None:
    """The child process: read a MAT-file from standard input, and send back its variables."""
    from scipy.io import loadmat

    with suppress(ImportError, ValueError, OSError):  # not every system can cap memory
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (limits.MAT_MEMORY_BYTES,) * 2)
    answer: object
    try:
        variables = loadmat(io.BytesIO(sys.stdin.buffer.read()))
        answer = {key: _plain(value, 4) for key, value in variables.items() if key[:2] != "__"}
    except MemoryError:
        answer = f"needs more than the limit of {limits.MAT_MEMORY_BYTES // 10**6:,} MB"
    except Exception as error:
        answer = f"is truncated or damaged ({str(error)[:80]!a})"
    sys.stdout.buffer.write(pickle.dumps(answer))
