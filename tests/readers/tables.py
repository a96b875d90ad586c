"""One small table in the forms in which people save it, and helpers to write and compare tables."""

import gzip

import numpy as np
import openpyxl

from splitbench.readers import ReadOptions

BODY = "1.5,-2,10\n0.25,4,20.5\n7,1e-3,-30\n"

CLEAN = "größe,b,y\n" + BODY

VALUES = np.array([[1.5, -2, 10], [0.25, 4, 20.5], [7, 1e-3, -30]])

DROP = ReadOptions(missing="drop")

GERMAN = CLEAN.replace(",", ";").replace(".", ",")

ARFF = """% Made today
@RELATION trial
@attribute 'leaf size' numeric
@ATTRIBUTE place string
@attribute kind {up, 'far down'}

@data
1.5, 'Kent, UK', up
% a remark
?,x,up
-2,"it's",'far down' % another
"""


def features_and_target(data):
    return np.column_stack([data.matrix, data.target])


def quote_cells(text, separator):
    return "".join(",".join(f'"{cell}"' for cell in line.split(separator)) + "\n" for line in text.split())


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED_FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "big-endian utf-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ", " ,", ",\t", " \t")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,\n")},
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "quoted decimal commas": quote_cells(GERMAN, ";"),
    "quoted": quote_cells(CLEAN, ","),
    "title": "Results of 2024\n" + CLEAN,
    "padded titles": "Results,,\nYear,2024,\n,,\n" + CLEAN,
    "title over blanks": "Results of the 2024 run\n" + CLEAN.replace(",", " "),
    "sep line": "sep=;\n" + GERMAN,
    "commented header": "# made today\n# " + CLEAN.replace(",", " "),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("1.5", "１．５").replace("-2", "－２"),
    "Fortran exponent": CLEAN.replace("1e-3", "1.0D-03"),
    "gzip": gzip.compress(CLEAN.encode()),
}
