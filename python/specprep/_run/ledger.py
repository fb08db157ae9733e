"""The hidden folder beside an output in which finished parts wait until all are there."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from specprep._core import atomic
from specprep._core.errors import SpecprepError
from specprep._run.job import Job
from specprep._run.parts import Part
from specprep.io._archives import closing_archives
from specprep.io._discovery import File
from specprep.io._formats.parquet import PART, part_name
from specprep.io._output import Output
from specprep.io._tally import Tally

_CHANGES = {
    "specprep": "the version of specprep",
    "pipeline": "the pipeline",
    "options": "the options",
    "inputs": "the inputs",
}


def measure_inputs(files: Sequence[File]) -> tuple[list[int], str]:
    """Each file's size, and a digest that changes if any file does, or one that belongs to it."""
    sizes, digest = [], hashlib.sha256()
    with closing_archives():
        for file in files:
            stamps = _stamps(file)
            sizes.append(stamps[0][0] if stamps else 0)
            digest.update(repr((file.id, file.reader and file.reader.name, stamps)).encode())
    return sizes, digest.hexdigest()


def _stamps(file: File) -> list[tuple[int, int]]:
    stamps = []
    with contextlib.suppress(Exception):  # Reading the file will report it.
        if not file.is_passed_over:
            stamps.append(file.source._stamp())
        for name in file.reader.companions(file.source) if file.reader else ():
            if companion := file.source.sibling(name):
                stamps.append(companion._stamp())
    return stamps


def fingerprint(
    job: Job, output: Output, metadata: Mapping[str, str], digest: str
) -> dict[str, str]:
    """Digests that are equal for two runs only if their parts may be mixed."""
    forced = job.collection.formats.forced
    facts = {
        "specprep": metadata["specprep:version"],
        "pipeline": metadata["specprep:pipeline"],
        "options": [output.writer.name, forced and forced.name, job.collection.formats.options],
        "inputs": digest,
    }
    return {
        name: hashlib.sha256(json.dumps(fact, sort_keys=True).encode()).hexdigest()[:16]
        for name, fact in facts.items()
    }


def refuse_changes(earlier: Mapping[str, str], now: Mapping[str, str], output: str) -> None:
    if changed := [what for name, what in _CHANGES.items() if earlier.get(name) != now[name]]:
        raise SpecprepError(
            f"cannot resume {output}: {' and '.join(changed)} changed since that run began; "
            "leave out --resume to start afresh"
        )


class Ledger:
    def __init__(self, target: Path, fingerprint: Mapping[str, str]) -> None:
        self.folder = work_folder(target)
        self._fingerprint = fingerprint
        # With this name, two different runs that start at once by mistake never mix their parts.
        self._own = self.folder / "".join(digest[:4] for digest in fingerprint.values())
        self.drafts = self._own / "drafts"
        self._name = target.name

    @property
    def exists(self) -> bool:
        return (self.folder / "run.json").exists()

    def start(self) -> None:
        self.remove()
        self.drafts.mkdir(parents=True)
        with atomic.replacing(self.folder / "run.json") as partial:
            partial.write_text(json.dumps(self._fingerprint))

    def reopen(self, output: str) -> list[Part]:
        """The finished parts, in order."""
        try:
            earlier = dict(json.loads((self.folder / "run.json").read_text()))
            refuse_changes(earlier, self._fingerprint, output)
            parts = [self._load(path) for path in sorted(self._own.glob("*-*/part.json"))]
        except (ValueError, TypeError, KeyError) as error:
            raise SpecprepError(
                f"cannot resume {output}: the record in {self.folder} is damaged; "
                "leave out --resume to start afresh"
            ) from error
        shutil.rmtree(self.drafts, ignore_errors=True)
        self.drafts.mkdir(parents=True, exist_ok=True)
        return parts

    def keep(self, part: Part) -> None:
        """Record a part as finished. That takes one rename, so a kill leaves it whole or absent."""
        draft, final = Path(part.folder), self._own / f"{part.task:07}-{part.number:07}"
        (draft / "part.json").write_text(json.dumps(dataclasses.asdict(part)))
        draft.rename(final)
        part.folder = str(final)

    def _load(self, path: Path) -> Part:
        record = json.loads(path.read_text())
        tally = Tally(**record["tally"])
        tally.resumed = tally.spectra
        return Part(**record | {"tally": tally, "folder": str(path.parent)})

    def files(self, part: Part) -> list[Path]:
        return sorted(p for p in Path(part.folder, self._name).rglob("*") if p.is_file())

    def merged(self, parts: Sequence[Part]) -> Path:
        """One folder with the files of all parts, which stay as they are in case of a kill."""
        merged = self.drafts / "merged"
        merged.mkdir()
        for path, name in self._names([part for part in parts if part.tally.spectra]):
            target, copy = merged / name, 1
            target.parent.mkdir(parents=True, exist_ok=True)
            while target.exists():
                copy += 1
                target = target.with_name(f"{name.stem} ({copy}){name.suffix}")
            try:
                os.link(path, target)
            except OSError:
                shutil.copyfile(path, target)
        return merged

    def _names(self, parts: Sequence[Part]) -> Iterator[tuple[Path, Path]]:
        every = [
            (path, path.relative_to(Path(part.folder, self._name)))
            for part in parts
            for path in self.files(part)
        ]
        for index, (path, name) in enumerate(every):
            yield path, Path(part_name(index, len(every))) if PART.fullmatch(name.name) else name

    def remove(self) -> None:
        (self.folder / "run.json").unlink(missing_ok=True)  # Without it, no remnant is resumed.
        shutil.rmtree(self.folder, ignore_errors=True)


def work_folder(target: Path) -> Path:
    return target.with_name(f".{target.name}.partial")
