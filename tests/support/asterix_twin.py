"""A slow, obvious twin of the generated ASTERIX decoders. It shares only the layouts, which libasterix checks."""

from radarconv.readers.asterix import notation
from radarconv.readers.asterix.notation import When


class BadRecordError(Exception):
    pass


class Record:
    """The first record of some bytes: its `size`, the `values` of its slots, and its `marks`."""

    def __init__(self, data, layout):
        self.data, self.size, self.values, self.marks = data, 0, {}, 0
        numbers = self.announced()
        if not numbers:
            raise BadRecordError
        for number in numbers:
            item = self.item_of(layout, number)
            content = self.read(item, layout)
            if item.switch and content[0] >= 128:
                layout = item.switch

    def take(self, count):
        if self.size + count > len(self.data):
            raise BadRecordError
        self.size += count
        return self.data[self.size - count : self.size]

    def chain(self, size):
        content = self.take(size)
        while content[-1] % 2:
            content += self.take(size)
        return content

    def announced(self):
        bits = "".join(f"{byte:08b}"[:7] for byte in self.chain(1))
        if len(bits) > 49:
            raise BadRecordError
        return [number for number, bit in enumerate(bits) if bit == "1"]

    def item_of(self, layout, number):
        if not 0 <= number < len(layout) or layout[number].kind == notation.UNUSABLE:
            raise BadRecordError
        return layout[number]

    def read(self, item, layout):
        start = self.size
        if item.kind == notation.FIXED:
            self.take(item.size)
        elif item.kind == notation.EXTENDED:
            self.chain(item.size)
        elif item.kind == notation.REPEATED:
            self.take(self.take(1)[0] * item.size)
        elif item.kind == notation.ONE_OR_TWO:
            self.take(self.take(1)[0] % 2)
        elif item.kind == notation.EXPLICIT:
            if (length := self.take(1)[0]) == 0:
                raise BadRecordError
            self.take(length - 1)
        elif item.kind == notation.COMPOUND:
            for number in self.announced():
                self.read(self.item_of(item.parts, number), None)
        else:
            for _ in range(self.take(1)[0]):
                inner = self.item_of(layout, self.take(1)[0] - 1)
                if inner.kind in (notation.COMPOUND, notation.RANDOM_ORDER):
                    raise BadRecordError
                self.read(inner, None)
        content = self.data[start : self.size]
        for part in [bytes([byte]) for byte in content] if item.is_list else [content]:
            self.keep(item.fields, "".join(f"{byte:08b}" for byte in part), start)
        return content

    def keep(self, fields, bits, start):
        for field in fields:
            own = bits[field.first_bit : field.first_bit + field.bits]
            if len(own) < field.bits:
                continue
            if isinstance(field, When):
                self.marks |= field.mark if int(own, 2) in field.values else 0
            elif not field.bits:
                self.values[field.slot] = start
            elif not (field.is_stand_in and field.slot in self.values):
                is_negative = field.signed and own[0] == "1"
                self.values[field.slot] = (int(own, 2) - is_negative * 2 ** len(own)) * field.scale
