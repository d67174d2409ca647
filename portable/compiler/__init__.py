"""Python source to typed IR. `frontend/session.py` is the way in, and `ir.py` is what comes out."""

import os

# Messages point at the user's line, and not into these.
LIBRARY_FOLDERS = tuple(
    os.path.join(os.path.dirname(__path__[0]), name, "") for name in ("compiler", "schedules")
)
