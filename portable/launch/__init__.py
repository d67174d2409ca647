"""From a call of `parallel_for` or its kind to groups of threads on a device."""

from portable.support.moved import forwarding

__getattr__ = forwarding(__name__, "portable.launch.calls")
