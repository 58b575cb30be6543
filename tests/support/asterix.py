"""Simulated ASTERIX in its containers, and libasterix as the independent decoder."""

import struct

import numpy as np


def record(time_s=100.0, rho=2560, theta=8192, level=b"\x01\x90", source=(20, 129)):
    """CAT048: source, time, descriptor, position and flight level."""
    head = b"\xf4" + bytes(source) if source else b"\x74"
    return head + round(time_s * 128).to_bytes(3, "big") + b"\xa0" + struct.pack(">HH", rho, theta) + level


def block(*records, category=48):
    body = b"".join(records)
    return struct.pack(">BH", category, len(body) + 3) + body


def blocks(count):
    """Plot i has the time i."""
    return [block(record(i, 1000 + i % 60_000, 7 * i % 65_536)) for i in range(count)]


def udp(payload, port=8600, version=4, protocol=17, source=5000):
    datagram = struct.pack(">4H", source, port, len(payload) + 8, 0) + payload
    if version == 6:
        return struct.pack(">IHBB32x", 6 << 28, len(datagram), protocol, 64) + datagram
    return struct.pack(">BxH5xB10x", 0x45, len(datagram) + 20, protocol) + datagram


def fragments(payload, number, version=4, size=200):
    """The IP packets of one datagram."""
    datagram = udp(payload)[20:]
    for place in range(0, len(datagram), size):
        piece, more = datagram[place : place + size], place + size < len(datagram)
        if version == 6:
            header = struct.pack(">IHBB32xBxHI", 6 << 28, len(piece) + 8, 44, 64, 17, place | more, number)
        else:
            header = struct.pack(">BxHHHxB10x", 0x45, len(piece) + 20, number, place // 8 | more << 13, 17)
        yield header + piece


LINKS = {
    "ethernet": (1, bytes(12) + b"\x08\x00"),
    "vlan": (1, bytes(12) + b"\x88\xa8\x00\x01\x81\x00\x00\x02\x08\x00"),
    "cooked": (113, bytes(14) + b"\x08\x00"),
    "cooked2": (276, b"\x08\x00" + bytes(18)),
    "loopback": (0, b"\x02\x00\x00\x00"),
    "ip": (101, b""),
    "ppp": (9, b"\xff\x03\x00\x21"),
    "mpls": (1, bytes(12) + b"\x88\x47\x00\x01\x00\x40\x00\x02\x01\x40"),
    "pppoe": (1, bytes(12) + b"\x88\x64\x11\x00\x00\x01\x00\x00\x00\x21"),
}


def pcap(packets, link="ethernet", order="<", snaplen=None, seconds=None):
    number, header = LINKS[link]
    frames = [(header + packet).ljust(70, b"\0") for packet in packets]
    stamped = zip(seconds or [0] * len(frames), frames, strict=True)
    body = b"".join(
        struct.pack(f"{order}4I", 1_700_000_000 + second, 0, len(f[:snaplen]), len(f)) + f[:snaplen]
        for second, f in stamped
    )
    return struct.pack(f"{order}IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, number) + body


def pcapng(packets, link="ethernet", order="<"):
    def section(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    number, header = LINKS[link]
    parts = [section(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [section(1, struct.pack(f"{order}HHI", kind, 0, 0)) for kind in (147, number)]
    for frame in (header + packet for packet in packets):
        parts.append(section(6, struct.pack(f"{order}5I", 1, 0, 0, len(frame), len(frame)) + frame))
    return b"".join([*parts, section(5, bytes(12))])


def final(one_block):
    return struct.pack(">H6x", len(one_block) + 12) + one_block + b"\xa5" * 4


def rff(frames):
    head = b"01/02/2026 00:00:00 01/02/2026 00:01:00".ljust(128, b"\0")
    return head + b"".join(struct.pack("<IH", 1000 * i, len(frame)) + frame for i, frame in enumerate(frames))


def ais(report):
    """Another vessel's sentences. The versions of pyais differ in how to ask for those, and not the own ship's."""
    import pyais

    bodies = (line[1:].partition("*")[0].replace("VDO", "VDM", 1) for line in pyais.encode_dict(report))
    return [f"!{sentence(body).strip()[1:]}" for body in bodies]


def sentence(body):
    """Of NMEA 0183."""
    return f"${body}*{np.bitwise_xor.reduce(np.frombuffer(body.encode(), np.uint8)):02X}\r\n"


def specifications():
    import asterix.generated as generated

    names = {1: "001_1_4", 2: "002_1_2", 10: "010_1_1", 34: "034_1_29", 48: "048_1_32"}
    return {category: getattr(generated, f"Cat_{name}") for category, name in names.items()}


def random_record(layout, random, first_bit=None, always=("010", "020", "040")):
    """Random items, whose lengths libasterix alone decides: it parses them off a run of noise."""
    from asterix.base import Bits

    items = {}
    for name, kind in layout.cv_items_dict.items():
        while name not in items and (name in always or random.random() < 0.6):
            noise = random.integers(0, 256, 400, dtype=np.uint8)
            noise[0] &= random.choice([0x03, 0xC0, 0xFF])
            if name == "020" and first_bit is not None:
                noise[0] = noise[0] & 0x7F | first_bit
            try:
                parsed = kind.parse(Bits.from_bytes(noise.tobytes()))
            except (ValueError, AssertionError, IndexError):
                continue
            if not isinstance(parsed, ValueError) and parsed[0].unparse().to_bytes() not in (b"", b"\0"):
                items[name] = parsed[0]
    return layout.create(items).unparse().to_bytes()


def independent_plots(data):
    """The plots of raw blocks, as libasterix reads them: one dict each, with our names."""
    from asterix.base import Bits, RawDatablock

    known, position = specifications(), 0
    while position < len(data):
        end = position + int.from_bytes(data[position + 1 : position + 3], "big")
        (raw,), position = RawDatablock.parse(Bits.from_bytes(data[position:end])), end
        category, sensor = raw.get_category(), ""
        if category not in (1, 10, 48):
            continue
        layout, bits = known[category].cv_uap, raw.get_raw_records()
        if category == 1:
            is_track = data[end - len(bits) // 8 + _fspec_length(bits) + 2] & 0x80
            records = layout.parse("track" if is_track else "plot", bits)
        else:
            records = layout.parse(bits)
        for one in records:
            plot = _fields(one, category)
            sensor = plot["sensor"] = plot["sensor"] or sensor
            if not np.isnan(plot["range_m"]):
                yield plot


def _fspec_length(bits):
    return next(i for i, byte in enumerate(bits.to_bytes()) if not byte & 1) + 1


DETECTIONS = {
    1: "none primary secondary combined",
    10: "secondary mode_s other primary other other other other",
    48: "none primary secondary combined mode_s mode_s combined combined",
}


def _fields(one, category):
    def part(*path):
        node = one
        for name in path:
            try:
                node = (node if node is one else node.variation).get_item(name)
            except (KeyError, AssertionError):
                return None
            if node is None:
                return None
        return node

    def number(*path):
        return np.nan if (node := part(*path)) is None else node.variation.content.as_quantity()

    def integer(*path, missing=-1):
        return missing if (node := part(*path)) is None else node.as_uint()

    def flag(*path):
        return bool(integer(*path, missing=0))

    squawk = "060" if category == 10 else "070"
    code = integer(squawk, "MODE3A")
    letters = integer("245", "CHR", missing=0) if category == 10 else integer("240", missing=0)
    alphabet = " ABCDEFGHIJKLMNOPQRSTUVWXYZ[\\]^_ !\"#$%&'()*+,-./0123456789:;<=>?"
    plot = {
        "category": category,
        "sensor": "" if part("010") is None else f"{integer('010', 'SAC')}/{integer('010', 'SIC')}",
        "range_m": number("040", "RHO") * (1 if category == 10 else 1852),
        "azimuth_deg": number("040", "TH" if category == 10 else "THETA"),
        "flight_level": number("090", "HGT" if category == 1 else "FL"),
        "flight_level_unvalidated": flag("090", "V"),
        "flight_level_garbled": flag("090", "G"),
        "mode_3a": "" if code < 0 else f"{code:04o}",
        "mode_3a_unvalidated": flag(squawk, "V"),
        "mode_3a_garbled": flag(squawk, "G"),
        "simulated": flag("020", "SIM"),
        "test_target": flag("020", "TST"),
        "address": integer("220"),
        "callsign": "".join(alphabet[letters >> shift & 63] for shift in range(42, -1, -6)).rstrip(),
    }
    kind = integer("020", "SSRPSR" if category == 1 else "TYP")
    coasted = category == 10 and integer("170", "CST") > 0
    plot |= {
        "detection": "" if kind < 0 and not coasted else "none" if coasted else DETECTIONS[category].split()[kind],
        "no_detection": coasted or (kind == 0 and category != 10),
        "field_monitor": flag("020", "RAB"),
        "ghost": flag("170", "GHO"),
        "smoothed": flag("170", "STH"),
        "on_surface": category == 10
        or (category == 48 and (status := part("230", "STAT")) is not None and status.as_uint() in (1, 3)),
    }
    if category != 10 and (codes := part("030")) is not None:
        false = {2, 3, 5, 66} if category == 1 else {1, 2, 4, 10}
        given = {code.as_uint() for code in codes.variation.get_list()}
        plot["false_echo"] = bool(given & false)
        plot["flight_level_abnormal"] = bool(given & ({65} if category == 1 else {12, 18}))
    if flag("020", "ERR") or (plot["range_m"] > 474_100 and part("RE") is not None):
        plot["extended_range"] = True  # its range is tested apart
    if category == 1:
        return plot | {"track_number": integer("161"), "range_rate_m_s": number("120") * 1852}
    plot["time_s"] = number("140")
    if category == 10:
        return plot | {"track_number": integer("161", "TRK"), "height_above_site_m": number("091") * 0.3048}
    return plot | {
        "track_number": integer("161", "TRN"),
        "altitude_m": number("110", "3DH") * 0.3048,
        "range_rate_m_s": number("120", "CAL", "CAL"),
        "range_rate_doubtful": flag("120", "CAL", "D"),
        "amplitude_dbm": number("130", "SAM"),
    }


def assert_agrees(plots, data, ignore=()):
    expected = list(independent_plots(data))
    assert len(plots) == len(expected) > 0
    for name in set(plots.dtype.names) - set(ignore):
        rows = [
            i
            for i, plot in enumerate(expected)
            if name in plot and not (name == "range_m" and "extended_range" in plot)
        ]
        values = np.array([expected[i][name] for i in rows], plots.dtype[name])
        if values.dtype.kind == "f":
            np.testing.assert_allclose(plots[name][rows], values, rtol=1e-15, err_msg=name)
        else:
            np.testing.assert_array_equal(plots[name][rows], values, err_msg=name)
