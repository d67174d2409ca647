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
as_integer, new_integer = external("PyLong_AsLongLongAndOverflow"), external("PyLong_FromLongLong")
new_bool, is_true = external("PyBool_FromLong"), external("PyObject_IsTrue", int32)
call_object, let_go = external("PyObject_Vectorcall"), external("Py_DecRef")
look_up, read_context = external("PyDict_GetItem"), external("PyContextVar_Get", int32)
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
    """As `Executable.launch`."""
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
    """As a `Replay`."""
    script = words_at(content_of(self))
    ending = stack_array(int64(0), 4)
    ending[0] = as_word(given[0])
    for place in range(1, 4):
        ending[place] = as_word(item_of(given[1], place + 1)) if is_true(given[1]) else 0
    done = perform(offset(script, at.HEADING), script[at.STEPS], ending)
    return new_integer(done) if done >= 0 else 0


@helper()
def passes(test: words, registers: words) -> int64:
    kind = test[at.KIND]
    source = registers[test[at.SOURCE]]
    operand = test[at.OPERAND]
    if kind == at.SAME:
        return int64(words_at(source + test[at.OFFSET])[0] == operand)
    if kind == at.LOAD:
        registers[operand] = words_at(source + test[at.OFFSET])[0]
    elif kind == at.IS:
        return int64(source == operand)
    elif kind == at.SAME_HALF:
        return int64(int64(retype(words_at(source + test[at.OFFSET]), int32(0))[0]) == operand)
    elif kind == at.PUT_FLOAT:
        words_at(operand)[0] = int64(bitcast(as_double(source)))
    elif kind == at.PUT_UNSIGNED:
        words_at(operand)[0] = as_word(source)
    else:
        overflow = stack_array(int32(0), 1)
        value = as_integer(source, overflow)
        if kind == at.PUT_INTEGER:
            words_at(operand)[0] = value
        return int64(overflow[0] == 0 and (kind == at.PUT_INTEGER or value == operand))
    return 1


@helper()
def applies(script: words, registers: words) -> int64:
    if script[at.ONLY_THREAD] and script[at.ONLY_THREAD] != own_thread():
        return 0
    if look_up(script[at.ENVIRONMENT], script[at.VARIABLE]):
        return 0
    read_context(script[at.CHOICE], 0, offset(registers, at.CHOICE_REGISTER))
    let_go(registers[at.CHOICE_REGISTER])  # the context keeps it
    for place in range(script[at.TEST_COUNT]):
        if passes(offset(words_at(script[at.TESTS]), place * at.TEST_WORDS), registers) == 0:
            return 0
    return 1


@helper()
def outcome(script: words) -> int64:
    script[at.IS_TAKEN] = 1
    if perform_once(offset(script, at.HEADING), script[at.STEPS]) < 0:
        return 0  # and it stays taken, since it may have stopped half way through a reduction
    result = call_object(script[at.RESULT], 0, 0, 0) if script[at.RESULT] else new_bool(1)
    script[at.IS_TAKEN] = 0
    return result


@entry()
def shortcut(self: int64, given: words, count: int64) -> int64:
    """A fast path. It repeats its steps if the call passes its tests, and else tries another."""
    script = words_at(content_of(self))
    registers = stack_array(int64(0), at.REGISTERS)
    for place in range(count):
        registers[place] = given[place]
    captured = 0
    if script[at.FETCH]:
        captured = call_object(script[at.FETCH], offset(given, at.FUNCTION_REGISTER), 2, 0)
        if captured == 0:
            return 0
    registers[at.CAPTURED_REGISTER] = captured
    registers[at.NULL_REGISTER] = 0
    if script[at.IS_TAKEN] == 0 and applies(script, registers):
        result = outcome(script)
    else:
        result = call_object(script[at.OTHERWISE], given, count, 0)
    let_go(captured)
    return result
