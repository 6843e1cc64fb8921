"""The innermost loops, in C, compiled once for each set of instructions.

loops.h    what each loop computes
body.h     the loops, which `portable.c`, `avx2.c` and `avx512.c` each include
x86.h      which of those a processor can run
dispatch   chooses among the three when duckfair is imported
"""
