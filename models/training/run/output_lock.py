"""One run at a time for each output, since two would replace each other's files."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ParamSpec, TypeVar

from ....data.formats.files import PathLike, check_writable
from ....parser.errors import ArcwiseError

# Where torchrun, Lightning, Slurm, MPI and LSF tell a process its number, or that of its node.
RANKS = ("LOCAL_RANK", "NODE_RANK", "SLURM_PROCID", "OMPI_COMM_WORLD_RANK", "PMI_RANK")
RANKS += ("JSM_NAMESPACE_RANK",)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextlib.contextmanager
def claimed(output: PathLike) -> Iterator[None]:
    """Hold a lock on an output. The system lets go of it however the process ends.

    Raises:
        ArcwiseError: If the output cannot be written, or another run holds its lock.
    """
    import filelock

    check_writable(output)
    target = Path(os.path.realpath(output))
    path = target.with_name(f".{target.name[:200]}.lock")
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(path, timeout=0))
            held.callback(_remove, path)
        except filelock.Timeout:
            raise ArcwiseError(
                f"{output}: another run is writing this; wait for it to end, or name another output"
            ) from None
        except (OSError, NotImplementedError):  # a file system without locks
            _remove(path)
        yield


def claiming_output(train: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function hold the lock on its keyword argument `output`, on the rank that writes."""

    @functools.wraps(train)
    def locked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        output = options.get("output")
        if not isinstance(output, str | os.PathLike) or not _is_rank_zero():
            return train(*arguments, **options)
        with claimed(output):
            return train(*arguments, **options)

    return locked


def _is_rank_zero() -> bool:
    names = ("RANK",) if "RANK" in os.environ else RANKS
    return all(os.environ.get(name, "0") == "0" for name in names)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
