"""A study with [spectrum]: each scenario's own projection, and agents who follow it."""
