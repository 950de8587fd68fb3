"""What is fitted before a projection: [history], the immigrants from the moves, and [discrepancy].

Start at `fit.py`. `rolling_origins.py` has the back-tests, which `plhiv backtest` shares.
"""
