# mypy: ignore-errors
"""The built-in functions through which Python starts launches. Their `self` is a `Memory`."""

from . import layout as at
from .names import (
    address,
    bitcast,
    entry,
    external,
    float64,
    helper,
    int32,
    int64,
    offset,
    retype,
    smaller,
    stack_array,
    uint8,
    words,
    words_at,
)
from .pool import (
    abandon,
    fetch_add,
    items_of,
    own_thread,
    run_step,
    set_jump,
    slot_of,
    start_watching,
    the_state,
)

FEW_WORDS = 256
content_of, item_of = external("PyByteArray_AsString"), external("PyTuple_GetItem")
as_double, as_word = (
    external("PyFloat_AsDouble", float64),
    external("PyLong_AsUnsignedLongLongMask"),
)
new_integer, new_bool = external("PyLong_FromLongLong"), external("PyBool_FromLong")
is_true = external("PyObject_IsTrue", int32)
release_gil, regain_gil = external("PyEval_SaveThread"), external("PyEval_RestoreThread")
allocate, free = external("PyMem_RawMalloc"), external("PyMem_RawFree")
no_memory = external("PyErr_NoMemory")


@entry()
def run_steps(steps: words, count: int64, ending: words, mark: words) -> int64:
    """`ending` has the most repeats, and the address, the bytes and the bits of a `Flag`."""
    for done in range(ending[0]):
        for step in range(count):
            run_step(the_state(), offset(steps, step * at.STEP_WORDS), mark)
        flag = retype(words_at(ending[1]), uint8(0))
        for byte in range(ending[2]):
            if int64(flag[byte]) & ending[3] >> 8 * byte:
                return done + 1
    return ending[0]


@entry()
def run_until_stopped(steps: words, count: int64, ending: words) -> int64:
    main = slot_of(the_state(), 0)
    if set_jump(offset(main, at.JUMP)) == 0:
        return run_steps(steps, count, ending, offset(main, at.STOPPABLE))
    abandon(the_state())
    return -1


@entry()
def perform(steps: words, count: int64, ending: words) -> int64:
    """Gives the repeats done, or -1 if a signal's handler has raised. Brief work keeps the GIL."""
    state = the_state()
    unread = stack_array(int64(0), 1)
    is_brief = ending[0] == 1 and count < 8
    for place in range(count if is_brief else 0):
        step = offset(steps, place * at.STEP_WORDS)
        is_brief = is_brief and items_of(step) < words_at(step[at.KERNEL])[at.BRIEF_ITEMS]
    if is_brief:
        return run_steps(steps, count, ending, unread)
    thread = release_gil()
    done = 0
    # A handler that the watchdog has had run may itself launch.
    if own_thread() == slot_of(state, 0)[at.THREAD] and state[at.WATCHED] & 1 == 0:
        start_watching(state)
        done = run_until_stopped(steps, count, ending)
        fetch_add(state, at.WATCHED, 1)
    else:
        done = run_steps(steps, count, ending, unread)
    regain_gil(thread)
    return done


@helper()
def perform_once(steps: words, count: int64) -> int64:
    ending = stack_array(int64(0), 4)
    ending[0] = 1
    ending[1] = 0
    ending[2] = 0
    return perform(steps, count, ending)


@entry()
def launch(self: int64, given: words, count: int64) -> int64:
    """What Python calls for `Executable.launch`."""
    kernel = words_at(content_of(self))
    held = stack_array(int64(0), FEW_WORDS)
    if kernel[at.WORD_COUNT] > FEW_WORDS:
        held = words_at(allocate(8 * kernel[at.WORD_COUNT]))
        if address(held) == 0:
            return no_memory()
    for place in range(kernel[at.WORD_COUNT]):
        item = item_of(given[2], place)
        held[place] = (
            int64(bitcast(as_double(item))) if kernel[at.IS_FLOAT + place] else as_word(item)
        )
    step = stack_array(int64(0), at.STEP_WORDS)
    step[at.KERNEL] = address(kernel)
    step[at.WORDS] = address(held)
    step[at.GROUPS] = as_word(given[0])
    step[at.THREADS] = kernel[at.WORKERS]
    if is_true(given[3]):
        step[at.THREADS] = smaller(as_word(given[3]), kernel[at.WORKERS])
    done = perform_once(step, 1)
    if kernel[at.WORD_COUNT] > FEW_WORDS:
        free(held)
    return new_bool(1) if done > 0 else 0


@entry()
def replay(self: int64, given: words, count: int64) -> int64:
    """What Python calls for a graph's `Replay`."""
    script = words_at(content_of(self))
    ending = stack_array(int64(0), 4)
    ending[0] = as_word(given[0])
    for place in range(1, 4):
        ending[place] = as_word(item_of(given[1], place + 1)) if is_true(given[1]) else 0
    done = perform(offset(script, at.HEADING), script[at.STEPS], ending)
    return new_integer(done) if done >= 0 else 0
