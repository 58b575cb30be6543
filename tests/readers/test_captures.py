"""Network captures, among other traffic; and recorders' files."""

import struct

import numpy as np
import pytest

import radarconv as rc
from radarconv.readers.asterix import fragments as reassembly
from tests.support import CASES
from tests.support.asterix import block, blocks, final, fragments, pcap, pcapng, record, rff, udp

BLOCKS = blocks(60)
PACKETS = [udp(b) for b in BLOCKS]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        *(
            (f"captures/{name}", 50)
            for name in ("mostly_mdns.pcap", "one_snmp_first.pcap", "ip6_hopbyhop.pcap", "ppp.pcapng")
        ),
        ("captures/fragments.pcap", 450),
        ("asterix/rff.rff", 40),
        ("asterix/file_header.gps", 40),
        ("asterix/final_two_blocks.ff", 200),
        ("asterix/prefixed_hex.log", 20),
    ],
)
def test_cases_are_read_whole(name, count):
    assert len(rc.read(CASES / name, strict=True)) == count


def test_each_flow_has_its_own_framing_among_much_noise(read):
    random = np.random.default_rng(0)
    noise = [
        udp(random.bytes(random.integers(1, 1400)), 4000, source=int(random.integers(1024, 1300))) for _ in range(4000)
    ]
    snmp = [udp(b"\x30\x29\x02\x01\x00\x04\x06public" + record() * 2, 8600, source=161)] * 5
    packets = [*noise[:2000], *snmp, *PACKETS[:30], *(udp(bytes(6) + b, 9000) for b in BLOCKS[30:]), *noise[2000:]]
    plots, findings = read(pcap(packets), strict=True)
    assert plots["time_s"].tolist() == list(range(60))
    assert findings.counts["datagrams that are not ASTERIX"] == 4005


@pytest.mark.parametrize("snaplen", [20, 40, 43, 50, 57])
def test_a_short_snaplen_is_a_loss(read, snaplen):
    with pytest.raises(rc.RadarconvError, match="truncated"):
        read(pcap(PACKETS, snaplen=snaplen), strict=True)


def test_other_protocols_cut_short_are_no_damage(read):
    assert len(read(pcap([udp(bytes(range(100, 250)), 443), *PACKETS], snaplen=80), strict=True)[0]) == 60


def test_the_ip_length_bounds_a_datagram(read):
    packet = bytearray(udp(BLOCKS[0] + BLOCKS[1]))
    packet[2:4] = struct.pack(">H", 28 + len(BLOCKS[0]))
    plots, findings = read(pcap([*PACKETS[2:], bytes(packet)]))
    assert plots["time_s"][-1] == 0 and findings.damage


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_in_any_order_and_twice(read, version):
    pieces = [packet for n in range(3) for packet in fragments(b"".join(BLOCKS[20 * n : 20 * n + 20]), n, version, 64)]
    order = np.random.default_rng(0).permutation(2 * len(pieces)) // 2
    assert sorted(read(pcapng([pieces[i] for i in order]), strict=True)[0]["time_s"]) == list(range(60))


@pytest.mark.parametrize("lost", [0, 2, 5])
def test_a_lost_fragment_is_told(read, lost):
    pieces = list(fragments(b"".join(BLOCKS[:20]), 1, size=64))
    plots, findings = read(pcap([*PACKETS[20:], *pieces[:lost], *pieces[lost + 1 :]]))
    assert findings.harm() and set(range(20, 60)) <= set(plots["time_s"]) <= set(range(60))


def test_waiting_fragments_are_bounded(read, monkeypatch):
    sizes, add = [], reassembly.Fragments._add
    monkeypatch.setattr(
        reassembly.Fragments, "_add", lambda self, *a: sizes.append(len(self._waiting)) or add(self, *a)
    )
    _, findings = read(pcap(next(fragments(b"".join(BLOCKS), n)) for n in range(2000)))
    assert max(sizes) == 512 and findings.damaged_places == 2000


def test_asterix_over_tcp_and_unknown_links_are_not_passed_over(read):
    segments = [struct.pack(">BxH5xB10xHH8xB7x", 0x45, 56, 6, 5000, 8600, 0x50) + b for b in BLOCKS]
    assert "TCP segments that hold ASTERIX" in read(pcap(segments))[1].harm()[0]
    with pytest.raises(rc.RadarconvError, match="link type 105"):
        read(pcapng(PACKETS).replace(struct.pack("<IIH", 1, 20, 1), struct.pack("<IIH", 1, 20, 105)))


@pytest.mark.parametrize("make", [lambda frames: b"".join(map(final, frames)), rff])
def test_a_damaged_frame_costs_only_itself(read, make):
    content = bytearray(make([a + block(b"\xc0\x01\x02\xfe", category=8) for a in BLOCKS]))
    middle = content.index(BLOCKS[30])
    content[middle - 6 : middle + 4] = b"\xee" * 13
    plots, findings = read(bytes(content))
    assert plots["time_s"].tolist() == [i for i in range(60) if i != 30] and findings.damaged_places == 1


def test_a_file_header_is_no_damage_but_a_cut_block_is(read):
    plots, findings = read([b"Recorder 2.1, channel A".ljust(300, b"\0"), *BLOCKS], strict=True)
    assert (len(plots), findings.counts) == (60, {"bytes of file header": 300})
    plots, findings = read([block(*[record(7)] * 5)[20:], *BLOCKS])
    assert (len(plots), findings.damage) == (60, [(0, 48)])
