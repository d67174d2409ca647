"""Launching: from a call's arguments to groups of threads on a device.

`planning.py` gives a `Call`, and `call.steps_of` gives its list of device launches. `running.py`
starts them, `guards.py` remembers them for a call that recurs, and `recording.py` keeps the call
for a graph.
"""
