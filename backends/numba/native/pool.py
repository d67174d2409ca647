# mypy: ignore-errors
"""A pool of native threads that run a launch's groups without the GIL.

Numba's own threading layers do not serve: OpenMP kills a forked child, and the work queue aborts
when two Python threads launch at once.

Each thread starts on its own chunk of the groups, which keeps its cache warm from launch to
launch, and then takes what the others have not reached. So no launch waits for a sleeping thread.

A kernel holds no lock and owns no memory, so a signal may jump out of it. A watchdog sends one to
the main thread during a long launch. Its handler runs Python's own handlers and, if one of those
raises, abandons the launch.
"""

from portable.backends.numba.stacks import ROOMY

from . import layout as at
from .names import (
    INTERRUPTION,
    MONOTONIC,
    address,
    address_of_entry,
    atomic_add,
    atomic_exchange,
    atomic_load,
    call,
    compare_exchange,
    entry,
    external,
    helper,
    int32,
    int64,
    larger,
    offset,
    pause,
    quot,
    smaller,
    stack_array,
    state_variable,
    void,
    words,
    words_at,
)

SPINS = 2000  # about 0.1 ms: longer than the gap between two launches in a Python loop
YIELDING = 1_000_000  # nanoseconds more, for the host's work between a wavefront's launches
# The nanoseconds of work that pay for handing some to threads that spin, and to ones that sleep.
WORTH_SHARING, WORTH_WAKING = 2000, 50_000
RECENT = 200_000  # launches so close together are a loop, for which threads are worth waking
TRUSTED_STREAK = 16
TICK = 200_000  # microseconds between the watchdog's looks
CORE_WORDS = 16  # of a `cpu_set_t`

acquire, release = external("PyThread_acquire_lock", int32), external("PyThread_release_lock")
new_lock, give_way, sleep = (
    external(name) for name in ("PyThread_allocate_lock", "sched_yield", "usleep")
)
clock_gettime, own_thread = external("clock_gettime", int32), external("pthread_self")
new_attributes, drop_attributes, set_stack_size, create_thread, send = (
    external(f"pthread_{name}", int32)
    for name in ("attr_init", "attr_destroy", "attr_setstacksize", "create", "kill")
)
own_core, get_cores, set_cores = (
    external(name, int32)
    for name in ("sched_getcpu", "pthread_getaffinity_np", "pthread_setaffinity_np")
)
set_jump, jump = external("_setjmp", int32, "returns_twice"), external("_longjmp")
set_handler, get_action, unblock = (external(name) for name in ("signal", "sigaction", "sigrelse"))
take_gil, drop_gil = external("PyGILState_Ensure", int32), external("PyGILState_Release")
run_handlers = external("PyErr_CheckSignals", int32)
serve_address, watch_address, handler_address = (
    address_of_entry(name, 1) for name in ("serve", "watch", "on_signal")
)


@helper()
def fetch_add(base: words, index: int64, value: int64) -> int64:
    return atomic_add(offset(base, index), value)


@helper()
def exchange(base: words, index: int64, value: int64) -> int64:
    return atomic_exchange(offset(base, index), value)


@helper()
def read(base: words, index: int64) -> int64:
    return atomic_load(offset(base, index))


@helper()
def the_state() -> words:
    return words_at(state_variable()[0])


@entry()
def adopt(state: int64) -> void:
    state_variable()[0] = state


@helper()
def slot_of(state: words, thread: int64) -> words:
    return offset(state, at.SLOTS + thread * at.SLOT_WORDS)


@entry()
def now() -> int64:
    time = stack_array(int64(0), 2)
    clock_gettime(MONOTONIC, time)
    return time[0] * 1_000_000_000 + time[1]


@entry()
def has_started(slot: words, function: int64) -> int64:
    """The system may allow no more threads."""
    attributes = stack_array(int64(0), 32)
    if slot[at.LOCK] == 0:
        slot[at.LOCK] = new_lock()
        acquire(slot[at.LOCK], 1)
    new_attributes(attributes)
    set_stack_size(attributes, ROOMY)
    failure = create_thread(offset(slot, at.THREAD), attributes, function, slot)
    drop_attributes(attributes)
    return int64(failure == 0)


@helper()
def doze(slot: words, base: words, index: int64, seen: int64) -> void:
    """Until woken, unless that word has changed.

    If its changer has not yet taken the flag, there is no wake-up to eat.
    """
    exchange(slot, at.ASLEEP, 1)
    if read(base, index) == seen or exchange(slot, at.ASLEEP, 0) == 0:
        acquire(slot[at.LOCK], 1)


@helper()
def was_asleep(slot: words) -> int64:
    return int64(read(slot, at.ASLEEP) == 1 and exchange(slot, at.ASLEEP, 0) == 1)


@entry()
def steer(slot: words, core: int64) -> void:
    """Linux tends to wake a thread on its waker's core, and to leave it there for milliseconds.

    So a sleeper is kept off that core until it runs. It then takes back its own set of cores.
    """
    cores = stack_array(int64(0), CORE_WORDS)
    if core < 0 or core >= 64 * CORE_WORDS or get_cores(slot[at.THREAD], 8 * CORE_WORDS, cores):
        return
    if cores[core >> 6] >> (core & 63) & 1:
        cores[core >> 6] ^= 1 << (core & 63)
        if set_cores(slot[at.THREAD], 8 * CORE_WORDS, cores) == 0:
            slot[at.IS_STEERED] = core + 1


@entry()
def stop_steering(slot: words) -> void:
    cores = stack_array(int64(0), CORE_WORDS)
    core = slot[at.IS_STEERED] - 1
    slot[at.IS_STEERED] = 0
    if get_cores(own_thread(), 8 * CORE_WORDS, cores) == 0:
        cores[core >> 6] |= 1 << (core & 63)
        set_cores(own_thread(), 8 * CORE_WORDS, cores)


@entry()
def wake_below(state: words, own: int64, team: int64) -> void:
    """Each thread wakes two others, so that a large pool is up in a few steps."""
    for thread in range(2 * own + 1, smaller(2 * own + 3, team)):
        slot = slot_of(state, thread)
        if was_asleep(slot):
            steer(slot, int64(own_core()))
            release(slot[at.LOCK])


@helper()
def work(state: words, own: int64) -> int64:
    """Run groups until none is left to take. Gives how many this thread has run."""
    team = state[at.TEAM]
    done = 0
    for iteration in range(team):
        slot = slot_of(state, own + iteration if own + iteration < team else own + iteration - team)
        while read(slot, at.NEXT) < slot[at.END]:
            group = fetch_add(slot, at.NEXT, 1)
            if group < slot[at.END]:
                call(state[at.OPEN_FUNCTION], state[at.OPEN_WORDS], group)
                done += 1
    return done


@entry()
def work_until_stopped(state: words, slot: words) -> void:
    if set_jump(offset(slot, at.JUMP)) == 0:
        slot[at.STOPPABLE] = 1
        work(state, slot[at.NUMBER])
        exchange(slot, at.STOPPABLE, 0)
    else:
        unblock(INTERRUPTION)


@entry()
def serve(slot: words) -> void:
    own = slot[at.NUMBER]
    state = the_state()
    seen = 0
    spins = 0
    until = 0
    while own > 0:
        epoch = read(state, at.EPOCH)
        if epoch != seen and epoch & 1 == 1:
            seen = epoch
            fetch_add(state, at.INSIDE, 1)
            if read(state, at.EPOCH) == epoch and own < state[at.TEAM]:
                wake_below(state, own, state[at.TEAM])
                work_until_stopped(state, slot)
                spins = 0
            fetch_add(state, at.INSIDE, -1)
        elif spins < SPINS:
            spins += 1
            pause(0)
            if spins == SPINS:
                until = now() + YIELDING
        elif now() < until:
            give_way()
        else:
            doze(slot, state, at.EPOCH, epoch)
            if slot[at.IS_STEERED]:
                stop_steering(slot)
            spins = 0


@helper()
def run_alone(step: words, first: int64, end: int64, mark: words) -> void:
    """`mark` is the thread's `STOPPABLE`, or a word that nothing reads."""
    mark[0] = 1
    for group in range(first, end):
        call(words_at(step[at.KERNEL])[at.FUNCTION], step[at.WORDS], group)
    mark[0] = 0


@entry()
def share(state: words, step: words, first: int64, mark: words) -> int64:
    """Run the groups from `first` on. Gives the nanoseconds that one takes, or 0 if unknown."""
    groups = step[at.GROUPS]
    is_main = address(mark) == address(offset(slot_of(state, 0), at.STOPPABLE))
    while compare_exchange(offset(state, at.BUSY), 0, at.BY_MAIN if is_main else 1):
        # Another Python thread's launch has the pool, so get on meanwhile.
        run_alone(step, first, first + 1, mark)
        first += 1
        if first == groups:
            return 0
    groups -= first
    team = smaller(smaller(step[at.THREADS], groups), at.MOST_THREADS)
    while state[at.SIZE] < team:
        slot = slot_of(state, state[at.SIZE])
        slot[at.NUMBER] = state[at.SIZE]
        if has_started(slot, serve_address()):
            state[at.SIZE] += 1
        else:
            team = state[at.SIZE]
    state[at.OPEN_FUNCTION] = words_at(step[at.KERNEL])[at.FUNCTION]
    state[at.OPEN_WORDS] = step[at.WORDS]
    state[at.TEAM] = team
    for thread in range(team):
        slot = slot_of(state, thread)
        slot[at.NEXT] = first + quot(groups * thread, team)
        slot[at.END] = first + quot(groups * (thread + 1), team)
    fetch_add(state, at.EPOCH, 1)
    wake_below(state, 0, team)
    began = now()
    exchange(mark, 0, 1)
    done = work(state, 0)
    exchange(mark, 0, 0)
    each = quot(now() - began, done) if done else 0
    fetch_add(state, at.EPOCH, 1)
    spins = 0
    while read(state, at.INSIDE):
        spins += 1
        if spins < SPINS:
            pause(0)
        else:
            mark[0] = 1
            give_way()
            mark[0] = 0
    exchange(state, at.BUSY, 0)
    return each


@helper()
def items_of(step: words) -> int64:
    place = words_at(step[at.KERNEL])[at.COUNT_WORD]
    return step[at.GROUPS] if place < 0 else larger(words_at(step[at.WORDS])[place], 1)


@entry()
def run_step(state: words, step: words, mark: words) -> void:
    """On one thread or on several, by what an item took last time.

    If loops decide that, the last time may be no guide. One thread is then trusted only with many
    groups, so that little is lost before the clock shows it, or after many short launches.
    """
    groups = step[at.GROUPS]
    if groups == 1 or step[at.THREADS] == 1:
        run_alone(step, 0, groups, mark)
        return
    kernel = words_at(step[at.KERNEL])
    items = items_of(step)
    began = now()
    expected = smaller(kernel[at.PICOSECONDS], 1 << 30) * smaller(items, 1 << 30) >> 10
    least = WORTH_SHARING if began - state[at.LAST_WANTED] < RECENT else WORTH_WAKING
    is_trusted = kernel[at.BRIEF_ITEMS] > 0 or groups >= 8 * step[at.THREADS]
    first = 0
    spent = 0
    if expected > 0 and expected < least and (is_trusted or kernel[at.STREAK] >= TRUSTED_STREAK):
        while first < groups and spent < 2 * least:
            end = groups if items < kernel[at.BRIEF_ITEMS] else smaller(2 * first + 1, groups)
            run_alone(step, first, end, mark)
            first = end
            spent = now() - began
        if spent > 64 * least:
            kernel[at.STREAK] = -64 * TRUSTED_STREAK
    if first < groups:
        spent += share(state, step, first, mark) * (groups - first)
    if spent >= WORTH_SHARING:
        state[at.LAST_WANTED] = now()
    if spent:
        kernel[at.PICOSECONDS] = larger(quot(spent << 10, items), 1)
        kernel[at.STREAK] = (
            kernel[at.STREAK] + 1 if spent < least else smaller(kernel[at.STREAK], 0)
        )


@entry()
def on_signal(number: words) -> void:
    state = the_state()
    for thread in range(state[at.SIZE]):
        slot = slot_of(state, thread)
        if slot[at.THREAD] == own_thread() and slot[at.STOPPABLE]:
            slot[at.STOPPABLE] = 0
            stops = read(state, at.CANCELLED) != 0
            if thread == 0:
                held = int64(take_gil())
                stops = run_handlers() != 0
                drop_gil(held)
            if stops:
                jump(offset(slot, at.JUMP), 1)
            slot[at.STOPPABLE] = 1


@helper()
def handler_in_place() -> int64:
    action = stack_array(int64(0), 32)
    get_action(INTERRUPTION, 0, action)
    return action[0]


@entry()
def watch(slot: words) -> void:
    state = the_state()
    seen = 0
    while state[at.HAS_WATCHDOG]:
        sleep(TICK)
        latest = read(state, at.WATCHED)
        if latest == seen and latest & 1 == 0:
            doze(slot, state, at.WATCHED, latest)
        elif latest == seen and handler_in_place() == handler_address():
            send(slot_of(state, 0)[at.THREAD], INTERRUPTION)
        seen = latest


@helper()
def start_watching(state: words) -> void:
    slot = offset(state, at.WATCHDOG)
    fetch_add(state, at.WATCHED, 1)
    if state[at.HAS_WATCHDOG] == 0:
        state[at.HAS_WATCHDOG] = 1
        if handler_in_place() == 0:  # or else the program has its own use for the signal
            set_handler(INTERRUPTION, handler_address())
        has_started(slot, watch_address())
    elif was_asleep(slot):
        release(slot[at.LOCK])


@entry()
def abandon(state: words) -> void:
    """After the main thread has jumped out of a launch, stop the others."""
    unblock(INTERRUPTION)
    if state[at.BUSY] != at.BY_MAIN:
        return
    exchange(state, at.CANCELLED, 1)
    fetch_add(state, at.EPOCH, read(state, at.EPOCH) & 1)
    for thread in range(state[at.TEAM]):
        exchange(slot_of(state, thread), at.NEXT, 1 << 62)
    while read(state, at.INSIDE):
        for thread in range(1, state[at.TEAM]):
            if (
                read(slot_of(state, thread), at.STOPPABLE)
                and handler_in_place() == handler_address()
            ):
                send(slot_of(state, thread)[at.THREAD], INTERRUPTION)
        sleep(1000)
    exchange(state, at.CANCELLED, 0)
    exchange(state, at.BUSY, 0)
