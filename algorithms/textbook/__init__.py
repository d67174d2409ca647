"""The five algorithms as a newcomer would port them: on the public API, with no hints or tricks.

They give the tuned versions' answers, and the benchmark times them beside those.
"""
