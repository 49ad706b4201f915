"""The general reader of scorings in tables: CSV, TSV, text or a workbook."""
