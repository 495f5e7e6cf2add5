"""Any CSV file or workbook as a clean table."""
