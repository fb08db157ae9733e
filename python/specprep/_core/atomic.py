"""Files and folders that appear whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from specprep._core.errors import SpecprepError


def resolved(path: str | os.PathLike[str]) -> Path:
    """Where a write to `path` lands: through links, so that they stay links."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def beside(target: Path, mark: str) -> Path:
    """A hidden name beside `target`, which reading a folder passes over."""
    return target.with_name(f".{target.name[:50]}.{mark}")


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's errors into one of ours that names the output."""
    try:
        yield
    except OSError as error:
        raise SpecprepError(f"cannot write {path}: {error.strerror or error}") from error


@contextlib.contextmanager
def scratch(target: Path) -> Iterator[Path]:
    """A temporary folder on the same file system as `target`."""
    folder = beside(target, f"{os.urandom(4).hex()}.partial")
    try:
        folder.mkdir(parents=True)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], companions: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a path in a temporary folder, which takes the place of `path` if the block succeeds.

    Files in that folder with the names of `companions` take their places too: all or none.
    """
    with writing(path):
        for name in (path, *companions):
            if resolved(name).exists() and not resolved(name).is_file():
                raise SpecprepError(f"cannot write {name}: it is not a file; choose another name")
        with scratch(resolved(path)) as folder, contextlib.ExitStack() as undoing:
            partial = folder / Path(path).name
            yield partial
            for companion in companions:
                if (made := folder / companion.name).exists():
                    undoing.enter_context(_on_trial(made, resolved(companion)))
            _keep_mode(resolved(path), partial)
            partial.replace(resolved(path))


@contextlib.contextmanager
def _on_trial(file: Path, target: Path) -> Iterator[None]:
    """Put `file` in the place of `target`, and restore what was there if the block fails."""
    old = beside(target, f"{os.urandom(4).hex()}.old")
    is_new = not target.exists()
    _keep_mode(target, file)
    try:
        if not is_new:
            target.rename(old)
        shutil.move(file, target)  # A link may lead to another file system.
        yield
    except BaseException:
        if old.exists():
            old.replace(target)
        elif is_new:
            target.unlink(missing_ok=True)
        raise
    old.unlink(missing_ok=True)


def _keep_mode(target: Path, file: Path) -> None:
    if target.exists():
        shutil.copymode(target, file)


def swap_in(folder: Path, target: Path) -> None:
    """Put `folder` in the place of `target`, whose files are lost only once that has worked."""
    old = beside(target, f"{os.urandom(4).hex()}.old")
    try:
        if target.exists():
            target.rename(old)
        folder.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
    shutil.rmtree(old, ignore_errors=True)
