"""A file of many blocks reads as it would in one, whatever its first block suggests."""

import pytest

import specprep as sp
from specprep.io._formats.text import blocks, parts


def lines(count, line):
    return "".join(line(i) + "\n" for i in range(count))


def spectrum(i, points=40, separator=","):
    return separator.join(str((i + 7 * k) % 11 + 0.5) for k in range(points))


AXIS = ",".join(str(400 + 2 * k) for k in range(40))
FILES = {
    "two ranges": "id,x,y\n"
    + lines(30_000, lambda i: f"s{i % 15_000 // 50},{i % 50 + 50 * (i // 15_000)},{i % 7}"),
    "one more point far below": lines(30_000, lambda i: f"s{i // 100},{i % 100},{i % 7}")
    + "s0,100,1\n",
    "a label that begins to vary": "id,flag,x,y\n"
    + lines(30_000, lambda i: f"s{i // 100},{i // 25_050},{i % 100},{i % 7}"),
    "a late replicate": "id,rep,x,y\n"
    + lines(30_000, lambda i: f"s{i // 100 % 250},{i // 25_000},{i % 100},{i % 7}"),
    "one spectrum with a flag": "nm,intensity,flag\n"
    + lines(30_000, lambda i: f"{i},{i % 7},{i // 25_000}"),
    "names that repeat": f"sample,{AXIS}\n" + lines(2_000, lambda i: f"s{i % 1_900},{spectrum(i)}"),
    "a count that stops": f",k,{AXIS}\n" + lines(2_000, lambda i: f"{i % 1_900},k,{spectrum(i)}"),
    "a label that becomes text": f"id,fat,{AXIS}\n"
    + lines(2_000, lambda i: f"s{i},{'low' if i == 1_500 else i},{spectrum(i)}"),
    "an unnamed label that comes late": f"id,,,{AXIS}\n"
    + lines(2_000, lambda i: f"s{i},{'late' * (i > 1_500)},k,{spectrum(i)}"),
    "a spectrum that comes late": "nm,a,b,c\n"
    + lines(30_000, lambda i: f"{i},{i % 7},{'3' * (i > 25_000)},{i % 5}"),
    "a decimal comma that comes late": lines(
        30_000, lambda i: f"{i};{'0,5' if i > 25_000 else i % 7}"
    ),
    "thousands that seemed decimals": lines(
        30_000, lambda i: f"{i}\t{'2,5' if i > 25_000 else '1.234'}"
    ),
    "x down a very wide table": ","
    + ",".join(str(5 + k / 2) for k in range(4_000))
    + "\n"
    + lines(30, lambda i: f"{400 + i},{spectrum(i, 4_000)}"),
}


@pytest.mark.parametrize("name", FILES)
def test_blocks_change_nothing(read, monkeypatch, name):
    expected = read(FILES[name], on_error="flag")
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100_000)
    assert len(FILES[name]) > 2 * blocks.BLOCK_BYTES
    assert read(FILES[name], on_error="flag").equals(expected)


def test_a_doubt_that_the_memory_cannot_settle_names_the_option(read, small_blocks, monkeypatch):
    monkeypatch.setattr(parts, "whole_file", lambda *_: None)
    with pytest.raises(sp.SpectrumError, match=r"label changes within a spectrum.*layout="):
        read(FILES["a label that begins to vary"])
    assert read(FILES["two ranges"])["x"].list.len().to_list() == [100] * 300
    assert read(FILES["a late replicate"]).height == 300


def test_a_long_line_is_refused_before_it_is_split(read, small_blocks, monkeypatch):
    monkeypatch.setattr(blocks, "_LINE_BYTES", 1 << 20)
    sizes, split = [], blocks.split_text
    monkeypatch.setattr(blocks, "split_text", lambda t, *a: sizes.append(len(t)) or split(t, *a))
    with pytest.raises(sp.SpectrumError, match="line 1 is longer than the limit of 1 MiB"):
        read("1," * 1_000_000)
    assert max(sizes) <= blocks.BLOCK_BYTES


def test_the_memory_limits_the_cells(read, small_blocks, monkeypatch):
    monkeypatch.setattr(blocks, "usable_memory", lambda: 0)
    monkeypatch.setattr(blocks, "_FEW_CELLS", 1_000)
    with pytest.raises(sp.SpectrumError, match="more cells at once than the limit"):
        read(FILES["two ranges"])
