"""The layout of the thread pool's shared state, in 64-bit words.

Words that different threads write are a cache line apart.
"""

BUSY = 0  # 1 while a launch has the pool
EPOCH = 8  # goes up when a launch opens, to an odd number, and again when it closes
FUNCTION, ARGUMENTS, TEAM = 9, 10, 11  # the launch, and how many threads take part
INSIDE = 16  # workers that are looking at the launch
ACQUIRE, RELEASE, YIELD = 24, 25, 26  # addresses of C functions

# Then a slot for each thread. Slot 0 is the launching thread's.
SLOTS, SLOT_WORDS = 32, 16
NEXT, END = 0, 1  # the groups that are first offered to this thread
ASLEEP, LOCK, NUMBER = 8, 9, 10
