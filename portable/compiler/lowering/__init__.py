"""What each operator, subscript and built-in means, as IR. Nothing here reads Python syntax."""
