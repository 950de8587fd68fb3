"""Spectrum files, and the projection of their AIM module. It takes arrays, and knows nothing of studies."""
