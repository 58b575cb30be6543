"""The ASTERIX decoder, its framings and its quirks, on simulated recordings."""

import gzip
import struct

import numpy as np
import pytest

import radarconv as rc
from radarconv.readers.asterix import containers
from tests.support import asterix as data
from tests.support.asterix import block, blocks, final, pcap, pcapng, random_record, record, udp


@pytest.mark.parametrize("kind", [48, 10, "plot", "track"])
def test_every_item_against_libasterix(read, kind):
    known, random = data.specifications(), np.random.default_rng(0)
    category = kind if isinstance(kind, int) else 1
    layout = known[kind].cv_record if category != 1 else known[1].cv_uap.cv_uaps[kind]
    first_bit = {"plot": 0, "track": 0x80}.get(kind)
    content = b""
    for _ in range(60):
        content += block(*(random_record(layout, random, first_bit) for _ in range(3)), category=category)
        for service in (2, 34):
            content += block(random_record(known[service].cv_record, random), category=service)
    plots, findings = read(content)
    assert not findings.damage and findings.counts["service records (CAT002, CAT034)"] == 120
    data.assert_agrees(plots, content, ignore=["time_s"])


BLOCKS = blocks(40)
PACKETS = [udp(b) for b in BLOCKS]
FRAMINGS = {
    "raw": b"".join(BLOCKS),
    "final": b"".join(map(final, BLOCKS)),
    "header": b"".join(struct.pack(">HI", len(b) + 6, 0x30000A) + b for b in BLOCKS),
    "header and trailer": b"".join(b"\x01" * 16 + b + b"\r\n" for b in BLOCKS),
    "trailer": b"".join(b + b"\xa5" * 4 for b in BLOCKS),
    "uneven zeros": b"".join(b + bytes(i % 7) for i, b in enumerate(BLOCKS)),
    "rff": data.rff(BLOCKS),
    "rff of two blocks": data.rff(b"".join(BLOCKS[i : i + 2]) for i in range(0, 40, 2)),
    "final of four blocks": b"".join(final(b"".join(BLOCKS[i : i + 4])) for i in range(0, 40, 4)),
    "other frames": b"".join(struct.pack("<QH", i, 32) + b"".join(BLOCKS[i : i + 2]) for i in range(0, 40, 2)),
    "hex with a recorder's bytes": "".join(
        f"12:00:01 0a0b0c{a.hex()}0a0b0c{b.hex()}\n" for a, b in zip(BLOCKS[::2], BLOCKS[1::2], strict=True)
    ).encode(),
    "pcap in a tunnel": pcap(struct.pack(">BxH5xB10xHH", 0x45, len(p) + 24, 47, 0, 0x0800) + p for p in PACKETS),
    "hex": b"# log\n" + b"".join(b.hex().encode() + b"\r\n" for b in BLOCKS),
    "hex with stamps": "".join(f"2026-01-02 03:04:05 {b.hex(' ').upper()}\n" for b in BLOCKS).encode("utf-16"),
    "pcap big-endian": pcap(PACKETS, order=">"),
    "pcapng big-endian": pcapng(PACKETS, order=">"),
    "pcap ipv6": pcap([udp(b, version=6) for b in BLOCKS], "ip"),
    "pcap with headers": pcap(
        [udp(bytes(6) + a + bytes(6) + b) for a, b in zip(BLOCKS[::2], BLOCKS[1::2], strict=True)]
    ),
    **{f"{make.__name__} {link}": make(PACKETS, link) for make in (pcap, pcapng) for link in data.LINKS},
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("framing", FRAMINGS)
def test_framing_is_told_from_the_content(read, framing, pack):
    plots, findings = read(pack(FRAMINGS[framing]), strict=True)
    assert plots["time_s"].tolist() == list(range(40))
    assert not findings.counts


def test_framing_can_be_overridden(read):
    assert len(read(b"".join(b"\x07" * 300 + b for b in BLOCKS), header_bytes=300, strict=True)[0]) == 40
    assert read(FRAMINGS["final"], format="raw")[1].damage


@pytest.mark.parametrize("make", [b"".join, lambda bs: b"".join(map(final, bs)), lambda bs: pcapng(map(udp, bs))])
def test_blocks_across_buffers(read, monkeypatch, make):
    monkeypatch.setattr(containers, "_WINDOW", 1_200_007)
    many = blocks(80_000)
    many[70_000] = b"\xee" * 9
    plots, findings = read(make(many * 2), chunk_rows=9_999)
    assert plots["time_s"][:79_999].tolist() == [i for i in range(80_000) if i != 70_000]
    assert (len(plots), findings.damaged_places) == (159_998, 2)


def test_other_traffic_and_the_port_filter(read):
    noise = [udp(b"\x12\x34\x01\x00 a name server's answer", 53), udp(BLOCKS[0], protocol=6)]
    capture = pcap([*noise, *PACKETS[:30], *(udp(b, 9000) for b in BLOCKS[30:])])
    plots, findings = read(capture, strict=True)
    assert len(plots) == 40
    assert findings.counts == {"datagrams that are not ASTERIX": 1, "packets that are not UDP": 1}
    assert read(capture, port=9000)[0]["time_s"].tolist() == list(range(30, 40))


def test_inherited_sensors_signed_levels_and_doubts(read):
    levels = [b"\x3f\xf8", b"\x41\x90", b"\x81\x90"]
    no_position = b"\xc0\x01\x02\x00\x00\x80"
    first = block(record(1, level=levels[0]), *(record(2, level=level, source=None) for level in levels[1:]))
    plots, findings = read([first, block(record(3, source=None)), block(no_position), block(record(4, source=None))])
    assert plots["sensor"].tolist() == ["20/129"] * 4 + [""]  # with two radars about, the last is anyone's
    assert plots["flight_level"][:3].tolist() == [-2, 100, 100]
    assert findings.counts["records without a position"] == 1
    sensor = rc.Sensor(rc.Site(41, 2, 0), sigma_range_m=1, sigma_azimuth_deg=1, sigma_altitude_m=1)
    doubtful, unknown = rc.Status.DOUBTFUL_ALTITUDE, rc.Status.UNKNOWN_SENSOR
    assert rc.convert(plots, {"20/129": sensor}).status.tolist() == [0, doubtful, doubtful, 0, unknown]


@pytest.mark.parametrize("chunk_rows", [1, 100])
def test_midnight(read, chunk_rows):
    plots, _ = read([block(record(t)) for t in (86399.5, 0.5, 86399.75, 1, 50_000, 3)], chunk_rows=chunk_rows)
    assert plots["time_s"].tolist() == [86399.5, 86400.5, 86399.75, 86401, 136_400, 172_803]


def test_short_times_are_completed_from_service_messages(read):
    def plot(time_s):
        return block(b"\xe2\x01\x02\x20\x01\x00\x40\x00" + struct.pack(">H", int(time_s * 128) % 65536), category=1)

    def service(time_s):
        return block(b"\xd0\x01\x02\x02" + int(time_s * 128).to_bytes(3, "big"), category=2)

    plots, _ = read([plot(86_015), service(86_017), plot(86_018), service(86_399), plot(0.5), plot(86_399.5)])
    assert plots["time_s"].tolist() == [86_015, 86_018, 86_400.5, 86_399.5]
    plots, findings = read([plot(5), plot(6)])
    assert np.isnan(plots["time_s"]).all() and findings.counts["plots without a full time"] == 2


def test_copies_are_reported_and_dropped_on_request(read):
    twice = [b for i in range(0, 40, 4) for b in BLOCKS[i : i + 4] * 2]
    plots, findings = read(twice)
    assert (len(plots), list(findings.counts.values())) == (80, [40])
    assert read(twice, drop_duplicates=True)[0]["time_s"].tolist() == list(range(40))


def test_other_categories_are_counted(read):
    other = block(b"\xff" * 20, category=62)
    plots, findings = read([other, other, *BLOCKS[:3], other], strict=True)
    assert (len(plots), findings.counts) == (3, {"blocks of CAT062, skipped": 3})
    assert read([other] * 3)[1].counts == {"blocks of CAT062, skipped": 3}


SIZE = len(BLOCKS[0])


@pytest.mark.parametrize(
    ("replacement", "lost"),
    [
        (b"\xde\xad\xbe\xef" * 9 + BLOCKS[10], False),
        (bytes(500), True),
        (b"\x30\xff\xff" + BLOCKS[10][3:], True),
        (b"\x30\x00\x00" + BLOCKS[10][3:], True),
        (b"\x3e\x01\x00 swallows its neighbours", True),
        (BLOCKS[10][:-2], True),
        (BLOCKS[10][:3] + b"\xff" * 13, True),
    ],
)
def test_damage_costs_only_itself_and_is_located(read, replacement, lost):
    content = [*BLOCKS[:10], replacement, *BLOCKS[11:]]
    plots, findings = read(content)
    assert plots["time_s"].tolist() == [i for i in range(40) if not (lost and i == 10)]
    assert findings.damage == [(10 * SIZE, len(replacement) - SIZE * (not lost))]
    with pytest.raises(rc.RadarconvError, match=f"offset {10 * SIZE}"):
        read(content, strict=True)


@pytest.mark.parametrize("framing", ["raw", "final", "hex", "pcap ethernet", "pcapng vlan"])
def test_truncation_keeps_the_whole_plots(read, framing):
    plots, findings = read(FRAMINGS[framing][: -40 if "pcapng" in framing else -17 if "pcap" in framing else -7])
    assert plots["time_s"].tolist() == list(range(39))
    assert findings.damaged_places == 1


def test_whole_records_of_a_cut_block_are_kept(read):
    plots, findings = read(block(record(1), record(2), record(3))[:-5], format="raw")
    assert (plots["time_s"].tolist(), findings.damage) == ([1, 2], [(29, 8)])


def test_truncated_gzip_warns(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(b"".join(blocks(5000)))[:-2000])
    with pytest.warns(UserWarning, match="truncated"):
        plots = rc.read(tmp_path / "cut.gz")
    assert 4000 < len(plots) < 5000 and plots["time_s"].tolist() == list(range(len(plots)))


@pytest.mark.parametrize(
    "content",
    [b"", bytes(10_000), b"\xff" * 10_000, b"\x89PNG\r\n\x1a\n" + bytes(range(256)), b"Dear all,\nno plots today.\n"]
    + [np.random.default_rng(seed).bytes(size) for seed, size in enumerate([100, 3000, 70_000, 500_000])],
    ids=len,
)
def test_what_is_no_recording_is_refused(read, content):
    with pytest.raises(rc.RadarconvError, match=r"misleading\.csv"):
        read(content)
