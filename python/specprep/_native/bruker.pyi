from collections.abc import Sequence

from specprep._native import Column

def read_many(
    inputs: Sequence[str | tuple[bytes, bytes]], most_points: int
) -> tuple[Column, Column, list[tuple[str | None, int, int] | str]]:
    """Each input is the path of a fid, or the bytes of an acqu and a fid.

    Gives x and intensity of those that could be read, and for every input either an error or
    (spot, points promised, points stored).
    """

def describe(acqu: bytes) -> str: ...
def search(folders: Sequence[str], hidden: Sequence[str]) -> tuple[list[str], list[str]]:
    """Descend through folders that hold nothing but folders, none hidden and none a link.

    Gives those reached that hold `fid` and `acqu`, and the others that it did not enter.
    """
