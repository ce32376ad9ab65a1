"""The wall clock, for the parts that are allowed one."""

import time

from wheeltap.domain.times import Micros


def now() -> Micros:
    return time.time_ns() // 1000
