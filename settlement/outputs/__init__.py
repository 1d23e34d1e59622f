"""Writers of reports, statements and tables, as text, CSV, JSON, XML, XSD and XLSX."""
