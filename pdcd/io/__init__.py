"""Readers and writers. A fault in a file is a FileFormatError that names the file and line."""
