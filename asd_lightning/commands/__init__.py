"""The Python API: one module for each command. No command imports another."""
