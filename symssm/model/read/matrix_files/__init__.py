"""Matrices and force tensors from the files of finite-element programs, MATLAB and numpy."""
