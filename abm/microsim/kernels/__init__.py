"""The compiled part of the engine.

A kernel takes a batch of `rows`, and each loop does one thing to all of them, so that the processor can work
on many agents at once. `left` is the part of the year that is left for each row. Positions are unsigned,
which spares numba a test for negative ones.
"""
