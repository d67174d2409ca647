"""The specialist libraries and programs that the algorithms are raced against."""
