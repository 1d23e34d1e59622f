"""Opens CSV, XLSX, JSON and zip files as sheets of text cells."""
