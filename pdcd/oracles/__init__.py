"""Compiled building blocks that methods share. Cython code cimports them from the .pxd files."""
