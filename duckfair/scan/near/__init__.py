"""Which rows are near which. Ask an `Index`, which chooses among the kernels.

index      the one interface: nearest rows, close pairs, and their graph
finders    its kernels for narrow and for wide rows
tree       its kernel for very many narrow rows
tiles      rows sorted so that a scan can skip some; `curve` gives their order
patches    approximate neighbours: rows that lie together, and how isolated each is
"""
