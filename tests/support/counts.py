"""What a launch does on the PTX executor, by its counts."""

from portable.backends.cuda.ptx.counting import Counter


def counted(backend, run):
    """`run` has already been built, so nothing but its own work is counted."""
    run()
    backend.fence()
    memory = backend.cupy.driver.memory
    memory.counter = counter = Counter()
    try:
        run()
    finally:
        memory.counter = None
    return counter.counts()
