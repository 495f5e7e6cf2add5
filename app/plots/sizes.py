"""Heights of figures, in inches. A report plans with them before Matplotlib is loaded."""


def rows_height(rows: int) -> float:
    return 1.3 + 0.2 * max(rows, 5)


def matrix_height(rows: int) -> float:
    return min(2 + 0.42 * rows, 5.6)
