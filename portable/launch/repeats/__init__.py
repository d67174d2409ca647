"""Fast paths: generated functions with which a loop of launches skips the general path.

Each compares a call with its plan in straight-line code, and then calls the backend. On any
difference it does nothing, and gives None.
"""
