"""A record's tick: the few numbers of it that must be gone through in order, for its sensor, its time and copies."""

WIDTH = 8
# ROW is the record's row among its batch's reports, or -1. FINGERPRINT holds the bits of an integer.
CATEGORY, SENSOR, TIME, SHORT_TIME, FIRST_IN_BLOCK, CAPTURED, ROW, FINGERPRINT = range(WIDTH)
