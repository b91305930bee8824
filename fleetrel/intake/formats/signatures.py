"""The bytes with which files of the binary formats that are read begin."""

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"
"""Microsoft's compound file, which holds an xls workbook or an encrypted xlsx one."""
PARQUET = b"PAR1"
