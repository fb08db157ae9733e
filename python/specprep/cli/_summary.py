"""The closing summary and the exit status of a command that goes through spectra."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from specprep._core.empty import says_empty
from specprep._core.errors import SpectrumError
from specprep._run.failures import errors_path, write_failures
from specprep.cli._console import counted, say, spectra
from specprep.io._tally import AllFailedError, Tally

SOME_FAILED, NOTHING_DONE = 1, 2
_SHOWN = 3


def conclude(
    work: Callable[[], Tally], output: str, success: Callable[[Tally], str], *, strict: bool
) -> int:
    """Do the work, say how it went, list the failures beside the output, and give the status."""
    try:
        tally = work()
    except AllFailedError as error:
        tally = error.tally
        say(f"error: no spectrum went through, so {output} was not written")
    except SpectrumError as error:
        error.add_note(f"{output} was not written.")
        if not strict:
            raise
        for line in (f"error: {error}", *error.__notes__):
            say(line)
        return SOME_FAILED
    else:
        say(success(tally))
    if tally.skipped:
        say(passed_over(tally.skipped))
    _tell_of_failures(tally)
    path = errors_path(output)
    write_failures(tally.failures, path)
    if tally.failures:
        say(f"The failures are listed in {path}")
    return NOTHING_DONE if not tally.spectra else SOME_FAILED if tally.failures else 0


def _tell_of_failures(tally: Tally) -> None:
    """Many empty spectra, as at the edge of a map, take one line and so hide no other failure."""
    messages = [message for _, message in tally.failures]
    if (empty := sum(map(says_empty, messages))) > 1:
        rest = "; the others went through, and an image shows gaps there" if tally.spectra else ""
        say(f"{spectra(empty)} were empty and are left out{rest}.")
        messages = [message for message in messages if not says_empty(message)]
    if messages:
        say(f"{spectra(len(messages))} failed:")
        for message in messages[:_SHOWN]:
            say(f"  {message}")
        if len(messages) > _SHOWN:
            say(f"  and {len(messages) - _SHOWN:,} more")


def passed_over(skipped: Sequence[Sequence[str]]) -> str:
    names = ", ".join(id for id, _ in skipped[:_SHOWN]) + (", ..." if skipped[_SHOWN:] else "")
    return f"Passed over {counted(len(skipped), 'file')}: {names}"
