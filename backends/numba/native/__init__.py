"""The backend's own machine code: the thread pool, and the functions that Python calls.

It is written in the same Python as generated code, and compiled with it. Only `layout` is imported
when the cache has it.
"""
