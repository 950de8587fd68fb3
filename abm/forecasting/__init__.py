"""The statistics of forecasting from yearly counts by region and age. It takes arrays, and knows no study.

The methods are described in docs/forecasts.md.
"""
