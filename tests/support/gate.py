"""A plugin for other processes, whose step logs each spectrum and waits at a marked one."""

import os
import time
from pathlib import Path
from typing import ClassVar

import specprep as sp

MARK = 999_999


class Gate(sp.Step):
    """Double each spectrum."""

    name: ClassVar[str] = "gate"
    folder: str

    def transform(self, batch):
        return batch.map(self._double)

    def _double(self, x, y):
        with open(Path(self.folder, f"seen-{os.getpid()}"), "a") as log:
            log.write(f"{y[1]:.0f}\n")
        if y[0] == MARK and Path(self.folder, "closed").exists():
            Path(self.folder, f"waiting-{os.getpid()}").touch()
            deadline = time.monotonic() + 60
            while Path(self.folder, "closed").exists() and time.monotonic() < deadline:
                time.sleep(0.02)
        return y * 2


@sp.hookimpl
def specprep_steps():
    return [Gate]
