"""Compiled code. Kernels allocate nothing and trust their input: Python prepares both."""
