"""The names of the file formats that are read."""

FORMATS = ("csv", "tsv", "excel", "parquet", "imrmc", "lrc", "ordbm", "jafroc")
