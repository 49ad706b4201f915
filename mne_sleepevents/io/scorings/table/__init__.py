"""The reader of scorings in any table: CSV, TSV, text or a workbook."""
