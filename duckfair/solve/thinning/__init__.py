"""Thinning: as many rows as are far enough apart.

objective  its algorithm and its measures
search     goes through the rows in order, with the kernels in `taking`
filtering  the close pairs of wide rows, found along their leading components
"""
