"""The engine: agents, clocks and one schedule. It takes arrays, and knows no disease and no job.

An agent is a row of whole-number *columns*. A *quantity*, such as a hazard or a cost, is a product or a sum
of tables over any columns. A *clock* changes one column when its hazard has used up an exponential draw:
the next reaction method (Anderson 2007). Death, AIDS, emigration, moves and transitions are all clocks.

Start at `declarations.py`, for what a model is made of, and then `kernels/schedule.py`.
"""
