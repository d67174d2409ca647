"""What a kernel's author names: decorators, element types, built-ins, reducers and policies."""
