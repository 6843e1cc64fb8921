"""What a table's name or path stands for, and whether its rows can be read twice."""
