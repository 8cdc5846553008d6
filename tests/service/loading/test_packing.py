import zlib
from pathlib import Path

import msgspec
import pytest

from rarewatch.ingest.loading import packing
from rarewatch.ingest.loading.packing import Load, Shape, pack, unpack
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, Measure

FIXTURES = Path(__file__).with_name("fixtures")
LOAD = Load(
    "0123abcd",
    "defects.csv",
    "the night shift",
    1_700_000_000.5,
    {
        "solder": Shape("solder|events|hours||2|line|type", ("line",), ("lot",)),
        "cloth": Shape("cloth|inspections|||2"),
        "elsewhere": Shape("elsewhere|gaps|||2"),
    },
    {
        "solder": [
            Event("solder", ("Löt 1", "bridge"), -5.25, "a", Measure(count=3, fields=("7",))),
            Event("solder/volume", ("Löt 1",), 10.0, None, Measure(40, product="p", output=True)),
            Event("solder", ("Löt 1", "void"), 10.0, "b", Measure(cause=1, fields=("",))),
        ],
        "cloth": [Event("cloth", (), 1_600_000_000.001, None, Measure(2, 50.0, (1.5, 20.0)))],
    },
)


def test_a_load_comes_back_whole():
    assert unpack(pack(LOAD)) == LOAD


@pytest.mark.parametrize("version", range(1, packing.FORMAT + 1))
def test_every_format_is_still_read(version):
    assert unpack((FIXTURES / f"format{version}.load").read_bytes()) == LOAD


def test_a_newer_format_is_refused_as_such():
    with pytest.raises(ConfigError, match=r"format 200, .* the service's own release"):
        unpack(pack(LOAD).replace(b"load\n%c" % packing.FORMAT, b"load\n\xc8", 1))


def test_no_part_of_a_load_passes_for_one():
    data = pack(LOAD)
    for length in range(len(data)):
        with pytest.raises(ConfigError):
            unpack(data[:length])


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("times", [3.0, 2.0, 1.0], "order of time"),
        ("times", [1.0, 2.0, float("nan")], "times"),
        ("times", [1.0], "length"),
        ("which_labels", [0, 0, 9], "range"),
        ("which_labels", [1, 1, 1], "labels"),
        ("measures", [[float("inf")]] * 3, "finite"),
    ],
)
def test_unsound_events_are_refused(column, value, reason):
    mark, _, rest = pack(LOAD).partition(b"\n")
    plain = msgspec.msgpack.decode(zlib.decompress(rest[1:]))
    plain["events"]["solder"][column] = value
    with pytest.raises(ConfigError, match=f"damaged.*{reason}"):
        unpack(mark + b"\n" + rest[:1] + zlib.compress(msgspec.msgpack.encode(plain)))


def test_what_inflates_too_far_is_refused(monkeypatch):
    data = pack(LOAD)
    monkeypatch.setattr(packing, "_MOST_UNPACKED", 100)
    with pytest.raises(ConfigError, match="at most"):
        unpack(data)
