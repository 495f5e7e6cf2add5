"""A result as one Excel workbook."""
