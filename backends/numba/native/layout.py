"""The memory that Python and the machine code share, in 64-bit words."""

# The pool's state. Words that different threads write are a cache line apart.
BUSY = 0  # while a launch has the pool: 1, or `BY_MAIN` if Ctrl-C may stop it
BY_MAIN = 2
SIZE, LAST_WANTED = 1, 2  # its threads, with a launching one; when a launch last wanted several
EPOCH = 8  # goes up when a launch opens, to an odd number, and again when it closes
OPEN_FUNCTION, OPEN_WORDS, TEAM, CANCELLED = 9, 10, 11, 12
INSIDE = 16  # workers that are looking at the launch
WATCHED = 24  # goes up when the main thread starts a launch that may be long, and when it ends
HAS_WATCHDOG = 25
WATCHDOG = 32  # a slot, of which it uses `ASLEEP` and `LOCK`

# Then a slot for each thread. Slot 0 has the launching thread's groups, and the main thread's rest.
SLOTS, SLOT_WORDS, MOST_THREADS = 48, 96, 1024
NEXT, END = 0, 1  # the groups that are first offered to this thread
ASLEEP, LOCK, NUMBER, THREAD, IS_STEERED = 8, 9, 10, 11, 12
STOPPABLE = 16  # while the thread runs code that a signal may jump out of
JUMP = 24  # a `jmp_buf`

# A kernel.
FUNCTION, WORKERS = 0, 1
COUNT_WORD = 2  # which argument is the number of items, or -1
BRIEF_ITEMS = 3  # a launch of fewer is surely short. It is 0 if loops decide an item's cost.
PICOSECONDS, STREAK = 4, 5  # of an item, last time; the launches in a row that have been short
WORD_COUNT, IS_FLOAT = 6, 7  # its arguments, and then a word for each

# A step, which is one launch.
KERNEL, WORDS, GROUPS, THREADS, STEP_WORDS = range(5)

# A script: the number of its steps, and then those.
STEPS, HEADING = 0, 1
