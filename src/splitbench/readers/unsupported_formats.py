"""Formats that are recognised but not read, each with a way to convert it.

Each description completes the sentence "this is ...".
"""

_SAVE_AS_IMAGE = "save it as PNG or TIFF"
SAVE_AS_WORKBOOK = "save it as a plain Excel workbook (xlsx) or as CSV"
_SAVE_SAMPLES = "decode it, and save the samples with numpy.save"
_UNPACK = "unpack it, and give the file inside"
CONVERT_TO_MPS = "convert it to MPS, as highspy does with readModel and writeModel"

# The keys are patterns for the first bytes of a file.
BINARY_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": f"an old .xls or password-protected workbook; {SAVE_AS_WORKBOOK}",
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
    rb"fLaC[\x00\x80]": f"FLAC audio; {_SAVE_SAMPLES}",
    rb"OggS\x00": f"Ogg audio; {_SAVE_SAMPLES}",
    rb"ID3[\x02-\x04]|\xff[\xfb\xf3\xf2]": f"MP3 audio; {_SAVE_SAMPLES}",
    rb"FORM.{4}AIF[FC]": f"AIFF audio; {_SAVE_SAMPLES}",
    rb"RIFF.{4}WEBP": f"a WebP image; {_SAVE_AS_IMAGE}",
    rb"GIF8[79]a": f"a GIF image; {_SAVE_AS_IMAGE}",
    rb"BM.{4}\x00{4}": f"a BMP image; {_SAVE_AS_IMAGE}",
    rb"P[4-6]\s+(#[^\n]*\n)*\d+\s\d+\n": f"a Netpbm (PBM, PGM or PPM) image; {_SAVE_AS_IMAGE}",
    rb"\x00\x00\x00\x0cjP  |\xffO\xffQ": f"a JPEG 2000 image; {_SAVE_AS_IMAGE}",
    rb"\x00.{3}ftyp": f"a HEIF, AVIF or MP4 file; {_SAVE_AS_IMAGE}",
    rb".{128}DICM\x02\x00": f"a DICOM image; {_SAVE_AS_IMAGE}",
    rb".{257}ustar(\x00|  \x00)": f"a tar archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
}

# The keys are the endings of the names of a zip archive's members.
ZIP_MEMBERS = {
    "META-INF/manifest.xml": f"an OpenDocument file (ods); {SAVE_AS_WORKBOOK}",
    "xl/workbook.bin": f"a binary workbook (xlsb); {SAVE_AS_WORKBOOK}",
    "Index/Document.iwa": f"an Apple Numbers file; {SAVE_AS_WORKBOOK}",
    "word/document.xml": "a Word document; save its table as CSV",
    "/data.pkl": "a PyTorch file, which is never loaded because it can run code; save the arrays as npz",
}

# The keys are patterns for the beginning of a text file.
TEXT_SIGNATURES = {
    r"%%?MatrixMarket": "a MatrixMarket file; load it with scipy.io.mmread, and save it as npz or mat",
    r"# Created by Octave": "in Octave's text format; save it with -v7",
    r'\{\s*"[^"\n]*"\s*:|\[[\s\[]*+(\{|"[^"\n]*"\s*[,\]]|[-\d][-+.\deE]*+\s*(,|\]\s*[,\]]))': (
        "JSON; convert it with pandas.read_json(...).to_csv(...)"
    ),
    r"<(\?xml|!doctype|html|table)\b": "XML or HTML; save its table as CSV",
    r"P[1-3]\n(#.*\n)*\d+ \d+\n": f"a Netpbm (PBM, PGM or PPM) image; {_SAVE_AS_IMAGE}",
    r"(\\.*\s+)*+(min|max)(imi[sz]e|imum)?\s(?s:.*)\n *(subject to|such that|s\.?t\.?|bounds|end)\s": (
        f"in the LP format; {CONVERT_TO_MPS}"
    ),
    r"version https://git-lfs": "a Git LFS pointer, and not the data; fetch that with git lfs pull",
}
