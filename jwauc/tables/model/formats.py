"""The names of the file formats that are read."""

FORMATS = (
    *("csv", "tsv", "excel", "ods", "parquet", "feather", "stata", "spss", "sas", "r"),
    *("imrmc", "lrc", "ordbm", "jafroc"),
)
