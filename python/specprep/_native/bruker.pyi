from collections.abc import Sequence

from specprep._native import Column

_Entry = tuple[int, int, int, int, bool]
_Read = tuple[int, int, str | None, str | None, str | None]

def read_many(
    inputs: Sequence[str | tuple[str, _Entry, _Entry] | tuple[bytes, bytes]], most_points: int
) -> tuple[Column, Column, list[_Read | str]]:
    """Read spectra from the path of a fid, a zip's path with its acqu and fid, or their bytes.

    A zip's member is given by its offset, packed size, size and CRC, and whether it is deflated.
    The result is x and intensity of those that could be read, and for every input either an error
    or (points promised, points stored, spot, time acquired, instrument).
    """

def describe(acqu: bytes) -> str: ...
def search(folders: Sequence[str], hidden: Sequence[str]) -> tuple[list[str], list[str]]:
    """Descend through folders that hold nothing but folders, none hidden and none a link.

    Gives those reached that hold `fid` and `acqu`, and the others that it did not enter.
    """
