"""Writers of CSV, XML, XSD and XLSX, and the reader of MSRS files."""
