"""Tell a file's format from its content. A format that is known but not read is refused by its name."""

import io
import re
import struct
import zipfile
from itertools import islice

from splitbench.readers.source import Source

_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"\x89PNG": "png",
    rb"\xff\xd8\xff": "jpeg",
    rb"II[*+]\x00|MM\x00[*+]": "tiff",
    rb"MATLAB \d.{116}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)": "mat",
}
_SUFFIXES = {"libsvm": "libsvm", "svm": "libsvm", "svmlight": "libsvm", "mps": "mps", "qps": "mps"}

_AS_IMAGE = "save it as PNG or TIFF"
_AS_WORKBOOK = "save it as a plain Excel workbook (xlsx) or as CSV"
_AS_SAMPLES = "decode it, and save the samples with numpy.save"
_UNPACK = "unpack it, and give the file inside"
_AS_MPS = "convert it to MPS, as highspy does with readModel and writeModel"
_FOREIGN_BINARY = {
    rb"\xd0\xcf\x11\xe0": f"an old .xls or password-protected workbook; {_AS_WORKBOOK}",
    rb"\x89HDF": "an HDF5 file; save the arrays as npz, or as mat with -v7",
    rb"CDF[\x01\x02\x05]": "a NetCDF file; save the arrays as npz or npy",
    rb"SIMPLE  = {20}T": "a FITS file; save the array as npy",
    rb"Octave-1-[LB]": "in Octave's binary format; save it with -v7",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code; save it as npz",
    rb"PAR1[\x00-\x08\x15]": "a Parquet file; convert it with pandas.read_parquet(...).to_csv(...)",
    rb"(ARROW1|FEA1)\x00": "an Arrow or Feather file; convert it with pandas.read_feather(...).to_csv(...)",
    rb"SQLite format 3\x00": "an SQLite database; export the table as CSV",
    rb"RD[ABX]\d\n|X\n\x00\x00\x00": "an R data file (rds or RData); save the table with write.csv",
    rb"<stata_dta>|[qrs][\x01\x02]\x01\x00": "a Stata file; export it as CSV",
    rb"\$FL[23]@": "an SPSS file; export it as CSV",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file; export it as CSV",
    rb"%PDF-\d": "a PDF document; save its table as CSV, or its picture as PNG",
    rb"(RIF[FX]|RF64).{4}WAVE": "WAV audio; read it with scipy.io.wavfile.read, and save it with numpy.save",
    rb"fLaC[\x00\x80]": f"FLAC audio; {_AS_SAMPLES}",
    rb"OggS\x00": f"Ogg audio; {_AS_SAMPLES}",
    rb"ID3[\x02-\x04]|\xff[\xfb\xf3\xf2]": f"MP3 audio; {_AS_SAMPLES}",
    rb"FORM.{4}AIF[FC]": f"AIFF audio; {_AS_SAMPLES}",
    rb"RIFF.{4}WEBP": f"a WebP image; {_AS_IMAGE}",
    rb"GIF8[79]a": f"a GIF image; {_AS_IMAGE}",
    rb"BM.{4}\x00{4}": f"a BMP image; {_AS_IMAGE}",
    rb"P[4-6]\s+(#[^\n]*\n)*\d+\s\d+\n": f"a Netpbm (PBM, PGM or PPM) image; {_AS_IMAGE}",
    rb"\x00\x00\x00\x0cjP  |\xffO\xffQ": f"a JPEG 2000 image; {_AS_IMAGE}",
    rb"\x00.{3}ftyp": f"a HEIF, AVIF or MP4 file; {_AS_IMAGE}",
    rb".{128}DICM\x02\x00": f"a DICOM image; {_AS_IMAGE}",
    rb".{257}ustar(\x00|  \x00)": f"a tar archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
}
# By the end of a member's name.
_FOREIGN_ZIP = {
    "META-INF/manifest.xml": f"an OpenDocument file (ods); {_AS_WORKBOOK}",
    "xl/workbook.bin": f"a binary workbook (xlsb); {_AS_WORKBOOK}",
    "Index/Document.iwa": f"an Apple Numbers file; {_AS_WORKBOOK}",
    "word/document.xml": "a Word document; save its table as CSV",
    "/data.pkl": "a PyTorch file, which is never loaded because it can run code; save the arrays as npz",
}
_FOREIGN_TEXT = {
    r"%%?MatrixMarket": "a MatrixMarket file; load it with scipy.io.mmread, and save it as npz or mat",
    r"# Created by Octave": "in Octave's text format; save it with -v7",
    r'\{\s*"[^"\n]*"\s*:|\[[\s\[]*+(\{|"[^"\n]*"\s*[,\]]|[-\d][-+.\deE]*+\s*(,|\]\s*[,\]]))': (
        "JSON; convert it with pandas.read_json(...).to_csv(...)"
    ),
    r"<(\?xml|!doctype|html|table)\b": "XML or HTML; save its table as CSV",
    r"P[1-3]\n(#.*\n)*\d+ \d+\n": f"a Netpbm (PBM, PGM or PPM) image; {_AS_IMAGE}",
    r"(\\.*\s+)*+(min|max)(imi[sz]e|imum)?\s(?s:.*)\n *(subject to|such that|s\.?t\.?|bounds|end)\s": (
        f"in the LP format; {_AS_MPS}"
    ),
    r"version https://git-lfs": "a Git LFS pointer, and not the data; fetch that with git lfs pull",
}

_VALUE = r"[-+\u2212]?[\d.,]+([eE][-+\u2212]?\d+)?"
_LIBSVM_START = re.compile(rf"\s*{_VALUE}\s+(qid:\d+\s+)?\d+:[^\s:]+(\s|$)")
_LIBSVM_ROW = re.compile(rf"\s*{_VALUE}(\s+(0|[1-9]\d*):(?!0\d)[-+.\deE]+)*\s*")
_CLOCK = re.compile(r"\d\d?:[0-5]\d([,;|]\S*)?")
_JUDGED_LINES, _JUDGED_WIDTH = 200, 200


def find_format(source: Source, wanted: str, accepted: tuple[str, ...]) -> str:
    """The file's format, which has to be one of those that can hold what is wanted."""
    found = source.options.format or _binary_format(source) or _text_format(source)
    if found not in accepted:
        raise source.error(f"{wanted} is read from {', '.join(accepted)}, but the format is {found}")
    if source.options.sheet is not None and found != "xlsx":
        source.warn(f"sheet is set but not used, since the format is {found}")
    if source.options.missing == "drop" and found not in ("text", "xlsx", "arff"):
        source.warn(f"missing is set but not used, since the format is {found} and not a table")
    return found


def _binary_format(source: Source) -> str | None:
    for signature, found in _SIGNATURES.items():
        if re.match(signature, source.data, re.DOTALL):
            return found
    if source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(source)
    if _is_old_mat(source.data):
        return "mat"
    for signature, what in _FOREIGN_BINARY.items():
        if re.match(signature, source.data, re.DOTALL):
            raise source.error(f"this is {what}")
    return "mat" if source.name.lower().endswith(".mat") and b"\0" in source.data[:128] else None


def _is_old_mat(data: bytes) -> bool:
    """Version 4 has no signature. It begins with a type code, a shape, a complex flag and a name."""
    for order in "<>" if len(data) > 20 else "":
        code, _, _, is_complex, length = struct.unpack_from(order + "5I", data)
        if (
            code < 2000
            and is_complex < 2
            and length < 256
            and re.fullmatch(rb"\w+\0", data[20 : 20 + length])
        ):
            return True
    return False


def _zip_format(source: Source) -> str:
    with source.parsing("npz or xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        members = archive.namelist()
        if any(member.endswith(".npy") for member in members):
            return "npz"
        for ending, what in _FOREIGN_ZIP.items():
            if any(member.endswith(ending) for member in members):
                raise source.error(f"this is {what}")
        if "xl/workbook.xml" in members:
            with archive.open("xl/workbook.xml") as workbook:
                if b"purl.oclc.org/ooxml/spreadsheetml" in workbook.read(4096):
                    raise source.error(f"this is a Strict Open XML (OOXML) workbook; {_AS_WORKBOOK}")
    if "[Content_Types].xml" not in members:
        raise source.error("this zip archive is neither npz nor xlsx; unpack it, or save it as one of them")
    return "xlsx"


def _text_format(source: Source) -> str:
    text = source.beginning(2**20).read_text()
    for signature, what in _FOREIGN_TEXT.items():
        if re.match(signature, text.lstrip() + "\n", re.IGNORECASE):
            raise source.error(f"this is {what}")
    suffixes = source.name.lower().split(".")[1:][-2:]
    if named := [_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES]:
        return named[0]
    lines = (line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#*%")
    head = [line[:_JUDGED_WIDTH] for line in islice(lines, _JUDGED_LINES)]
    if head and head[0].lstrip().lower().startswith("@relation"):
        return "arff"
    if re.search(r"(?im)^ *ROWS\s*\n\s*([NELG]\s+\S|COLUMNS)", "\n".join(head[:7])):
        return "mps"
    if _is_libsvm(head):
        return "libsvm"
    if "lp" in suffixes:
        raise source.error(f"its name says that it is in the LP format; {_AS_MPS}, or set format")
    return "text"


def _is_libsvm(head: list[str]) -> bool:
    # A row of zeros is a label alone, and says nothing either way.
    telling = [line for line in head if len(line.split()) > 1]
    if 2 * sum(bool(_LIBSVM_START.match(line)) for line in telling) <= len(telling):
        return False
    # 12:30 is both an entry and a time of day. Where all could be times, every row has to be LIBSVM.
    times = all(_CLOCK.fullmatch(word) for line in telling for word in line.split() if ":" in word)
    return not times or all(map(_LIBSVM_ROW.fullmatch, head))
