"""The engine: tables compiled to arrays, and the kernels that advance them a year at a time."""
