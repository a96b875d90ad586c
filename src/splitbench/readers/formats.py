"""Tell a file's format from its content.

Binary formats are known by their first bytes, and zip archives by their members. Text is ARFF, MPS or LIBSVM
if its first lines or its name say so, and otherwise a delimited table. A format that is known but not read
is refused by its name.
"""

import io
import re
import struct
import zipfile
from itertools import islice

from splitbench.readers import unsupported_formats as unsupported
from splitbench.readers.source import Source

TABLE_FORMATS = ("text", "xlsx", "arff")

_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"\x89PNG": "png",
    rb"\xff\xd8\xff": "jpeg",
    rb"II[*+]\x00|MM\x00[*+]": "tiff",
    rb"MATLAB \d.{116}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)": "mat",
}
_SUFFIXES = {"libsvm": "libsvm", "svm": "libsvm", "svmlight": "libsvm", "mps": "mps", "qps": "mps"}

_NUMBER = r"[-+\u2212]?[\d.,]+([eE][-+\u2212]?\d+)?"
_LABEL_AND_FIRST_ENTRY = re.compile(rf"\s*{_NUMBER}\s+(qid:\d+\s+)?\d+:[^\s:]+(\s|$)")
# Neither an index nor a value has a leading zero here, as an hour or a minute may.
_STRICT_LIBSVM_ROW = re.compile(rf"\s*{_NUMBER}(\s+(0|[1-9]\d*):(?!0\d)[-+.\deE]+)*\s*")
_TIME_OF_DAY = re.compile(r"\d\d?:[0-5]\d([,;|]\S*)?")
_MPS_ROWS_SECTION = re.compile(r"^ *ROWS\s*\n\s*([NELG]\s+\S|COLUMNS)", re.I | re.M)

# A text file is judged by its beginning alone, so that one that is too large is never decoded whole.
_INSPECTED_BYTES = 2**20
_INSPECTED_LINES = 200
_INSPECTED_CHARACTERS = 200


def find_format(source: Source, content: str, accepted: tuple[str, ...]) -> str:
    """Return the file's format. It must be one of those `accepted` for the `content`, such as "a QP"."""
    file_format = source.options.format or _find_binary_format(source) or _find_text_format(source)
    if file_format not in accepted:
        raise source.error(f"{content} is read from {', '.join(accepted)}, but the format is {file_format}")
    if source.options.sheet is not None and file_format != "xlsx":
        source.warn(f"sheet is set but not used, since the format is {file_format}")
    if source.options.missing == "drop" and file_format not in TABLE_FORMATS:
        source.warn(f"missing is set but not used, since the format is {file_format} and not a table")
    return file_format


def _find_binary_format(source: Source) -> str | None:
    for signature, file_format in _SIGNATURES.items():
        if re.match(signature, source.data, re.DOTALL):
            return file_format
    if source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _find_zip_format(source)
    if _is_version_4_mat(source.data):
        return "mat"
    for signature, description in unsupported.BINARY_SIGNATURES.items():
        if re.match(signature, source.data, re.DOTALL):
            raise source.error(f"this is {description}")
    if source.name.lower().endswith(".mat") and b"\0" in source.data[:128]:
        return "mat"
    return None


def _is_version_4_mat(data: bytes) -> bool:
    """Return whether the data begin as a mat file of version 4 does, which has no signature.

    It begins with five integers, in either byte order: a type code, the numbers of rows and columns, a flag
    for complex numbers, and the length of the name that follows.
    """
    header_size = struct.calcsize("<5I")
    if len(data) <= header_size:
        return False
    for byte_order in "<>":
        type_code, _, _, is_complex, name_length = struct.unpack_from(byte_order + "5I", data)
        if type_code < 2000 and is_complex in (0, 1) and name_length < 256:
            name = data[header_size : header_size + name_length]
            if re.fullmatch(rb"\w+\0", name):
                return True
    return False


def _find_zip_format(source: Source) -> str:
    with source.parsing("npz or xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        members = archive.namelist()
        if any(member.endswith(".npy") for member in members):
            return "npz"
        for ending, description in unsupported.ZIP_MEMBERS.items():
            if any(member.endswith(ending) for member in members):
                raise source.error(f"this is {description}")
        if "xl/workbook.xml" in members and _is_strict_open_xml(archive):
            raise source.error(f"this is a Strict Open XML (OOXML) workbook; {unsupported.SAVE_AS_WORKBOOK}")
    if "[Content_Types].xml" not in members:
        raise source.error("this zip archive is neither npz nor xlsx; unpack it, or save it as one of them")
    return "xlsx"


def _is_strict_open_xml(archive: zipfile.ZipFile) -> bool:
    with archive.open("xl/workbook.xml") as workbook:
        return b"purl.oclc.org/ooxml/spreadsheetml" in workbook.read(4096)


def _find_text_format(source: Source) -> str:
    text = source.beginning(_INSPECTED_BYTES).read_text()
    for signature, description in unsupported.TEXT_SIGNATURES.items():
        if re.match(signature, text.lstrip() + "\n", re.IGNORECASE):
            raise source.error(f"this is {description}")

    # The last suffix may be that of the compression, as in problem.mps.gz.
    _, *suffixes = source.name.lower().split(".")
    suffixes = suffixes[-2:]
    for suffix in suffixes:
        if suffix in _SUFFIXES:
            return _SUFFIXES[suffix]

    lines = _first_lines_without_comments(text)
    if lines and lines[0].lstrip().lower().startswith("@relation"):
        return "arff"
    # Only a few lines, for the name and the sense, can come before an MPS file's section ROWS.
    if _MPS_ROWS_SECTION.search("\n".join(lines[:7])):
        return "mps"
    if _is_libsvm(lines):
        return "libsvm"
    if "lp" in suffixes:
        advice = f"{unsupported.CONVERT_TO_MPS}, or set format"
        raise source.error(f"its name says that it is in the LP format; {advice}")
    return "text"


def _first_lines_without_comments(text: str) -> list[str]:
    lines = (line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#*%")
    return [line[:_INSPECTED_CHARACTERS] for line in islice(lines, _INSPECTED_LINES)]


def _is_libsvm(lines: list[str]) -> bool:
    # A row of zeros is a label alone, and says nothing either way.
    longer_lines = [line for line in lines if len(line.split()) > 1]
    matching_lines = [line for line in longer_lines if _LABEL_AND_FIRST_ENTRY.match(line)]
    if len(matching_lines) <= len(longer_lines) / 2:
        return False
    # 12:30 is both an entry and a time of day. If all entries could be times, every row has to be LIBSVM.
    entries = [word for line in longer_lines for word in line.split() if ":" in word]
    if all(map(_TIME_OF_DAY.fullmatch, entries)):
        return all(map(_STRICT_LIBSVM_ROW.fullmatch, lines))
    return True
