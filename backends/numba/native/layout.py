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

# A script: its steps, which follow its heading. A shortcut's heading has the rest too.
STEPS, TESTS, TEST_COUNT, IS_TAKEN, OTHERWISE, RESULT, CHOICE, ONLY_THREAD, FETCH = range(9)
ENVIRONMENT, VARIABLE, HEADING = 9, 10, 11

# A test of a shortcut. It works on registers, of which the first few have the call's arguments.
KIND, SOURCE, OFFSET, OPERAND, TEST_WORDS = range(5)
LOAD = 0  # the word at an offset from the source goes to the register `OPERAND`
SAME, SAME_HALF = 1, 2  # that word, or its first four bytes, must be `OPERAND`
IS, EQUALS = 3, 4  # the source must be that object, or be an integer of that value
PUT_FLOAT, PUT_INTEGER, PUT_UNSIGNED = 5, 6, 7  # its value goes to the address `OPERAND`
FUNCTION_REGISTER, REGISTERS = 3, 256
CHOICE_REGISTER, CAPTURED_REGISTER, NULL_REGISTER, FREE_REGISTER = range(12, 16)
