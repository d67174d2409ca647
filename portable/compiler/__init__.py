"""Python source to typed IR. `program.py` is the way in, and `ir.py` is what comes out."""
