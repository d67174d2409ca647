import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import portable as pt


def test_threads_that_meet_in_a_plans_first_translation():
    @pt.kernel
    def long(i, x):
        total = 0
        for step in tuple(j for j in range(60)):
            total += x[i] * step
        x[i] = total

    start = threading.Barrier(4)

    def work(number):
        x = pt.View([number], "debug")
        start.wait()
        pt.parallel_for(1, long, x)
        return x[0]

    pt.parallel_for(0, long, pt.View([0], "debug"))  # makes the plan, and none of its programs
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, range(4))) == [n * sum(range(60)) for n in range(4)]
    finally:
        sys.setswitchinterval(interval)
