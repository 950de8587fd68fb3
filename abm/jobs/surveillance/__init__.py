"""Estimates from the registry: infections, the undiagnosed, and the care cascade."""
