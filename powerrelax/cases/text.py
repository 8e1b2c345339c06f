"""Reading a file's bytes and text, and advice for files of a format that is not read."""

import codecs
import os
import re
from pathlib import Path

from powerrelax.cases import limits
from powerrelax.cases.refusal import GET_WHOLE_COPY, REDUCE, refusal

FROM_PYPSA = (
    "to convert a PyPSA network n, `pip install powerio`, import it, and run `m = n.copy(); "
    "m.calculate_dependent_values(); m.lines.s_nom *= m.lines.s_max_pu; "
    "m.export_to_csv_folder('grid'); powerio.emit(powerio.parse('grid'), 'matpower', 'grid.m')`. "
    "That keeps the static data of buses, lines, transformers, generators, loads, shunts and "
    "links. It LOSES all time series, storage, stores, global constraints, unit commitment, ramps "
    "and extendable capacity; a generator's sign and p_set; a link's costs and further buses; a "
    "branch's g, and its s_nom if that is 0; and a transformer's s_max_pu, tap_side and T model. "
    "If the network uses any of these, a bound for grid.m need not hold for it"
)
_READ = "MATPOWER's .m and .mat, PSS/E's RAW and pandapower's JSON files are read."
_FROM_PANDAPOWER = "if pandapower saved it, load it with pandapower.from_{} and pass the network"
_SAVE_AS_RAW = "save it in PSS/E as a RAW file of revision 35"
_EXPORT = "export the network from its program in a format that is read"
_RAWX = "is PSS/E's RAWX", _SAVE_AS_RAW
_CSV = "is a CSV table", f"{_EXPORT}; {FROM_PYPSA}"

# How files that are mistaken for cases begin, what they are, and what to do about it.
_OTHER_FORMATS = {
    r"\s*\Z": ("is empty", GET_WHOLE_COPY),
    r"MATLAB 7\.3": ("is in MATLAB's HDF5 format", "save it with save('-v7', ...)"),
    r"Octave-1-[LB]": ("is in Octave's binary format", "save it with save('-v7', ...)"),
    r"(.HDF\n|CDF[\1\2\5])": (
        "is netCDF or HDF5, as PyPSA saves and `n = pypsa.Network(file)` opens",
        f"{FROM_PYPSA}. If Octave wrote it, use save('-v7', ...)",
    ),
    r"[\w,]*,(v_nom|bus0|p_nom|p_set|pypsa_version)\b": ("is PyPSA's CSV", FROM_PYPSA),
    r"FuP_pHyS": ("is PSS/E's binary saved case", _SAVE_AS_RAW),
    r'(?s)\s*\{.*"(caseid|rawx)"|\s*\{\s*"general"\s*:\s*\{\s*"version"': _RAWX,
    r"PK\x03\x04": (
        "is a zip archive or a spreadsheet",
        f"unpack an archive, or {_FROM_PANDAPOWER.format('excel')}",
    ),
    r"SQLite format 3": ("is an SQLite database", _FROM_PANDAPOWER.format("sqlite")),
    r"\x80[\2-\5]": (
        "is a Python pickle, which can run code and so is never opened",
        f"if you trust it, and {_FROM_PANDAPOWER.format('pickle')}",
    ),
    r'(?s)\s*\{.*"(vn_kv|p_kw)"\s*:': ("is an old kind of JSON", _FROM_PANDAPOWER.format("json")),
    r"\x1f\x8b|BZh\d|.7zXZ": ("is compressed", "unpack it first"),
    r"version https://git-lfs": ("is a Git LFS pointer", "fetch the file with `git lfs pull`"),
    r"\s*(\{|\[\s*\{)": ("is JSON, but not from pandapower's to_json", _EXPORT),
    r"\s*<": ("is XML or a web page", f"download the file itself and not its page, or {_EXPORT}"),
    r"(?s:.*\n)?(def \w+\(|from \w+ import )": ("is Python, which is never run", "pass its dict"),
    r"[^\0]*\0": ("is binary", _EXPORT),
    r'(?:[\w" ]*+[,;\t])++[\w" ]*+\n.*[,;\t]': _CSV,
}


def refuse_other_format(text: str, file: str) -> None:
    """Say what the file is, if it is of a known kind that is not read."""
    start = text.lstrip(" \t\n")[:4000]
    kinds = [what for pattern, what in _OTHER_FORMATS.items() if re.match(pattern, start)]
    if file.lower().endswith(".rawx"):
        kinds = [_RAWX]
    if file.lower().endswith(".raw") and _CSV in kinds:  # its records have commas too
        kinds.remove(_CSV)
    if kinds:
        what, advice = kinds[0]
        raise refusal(file, f"this file {what}", f"{advice}. {_READ}") from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limits.FILE_BYTES else file.read(size or limits.FILE_BYTES + 1)
    except OSError as error:
        advice = "check the path, and that you may open the file"
        raise refusal(str(path), f"cannot be read: {error.strerror}", advice) from None
    if max(size, len(data)) > limits.FILE_BYTES:
        raise refusal(str(path), f"is over the limit of {limits.FILE_BYTES // 10**6} MB", REDUCE)
    return data


def decode(data: bytes) -> str:
    """The text, with plain spaces and line ends.

    Text that is not Unicode is read as Latin-1. If that guess is wrong, only names are misspelt.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif re.match(rb"([\t-~]\0){2}|(\0[\t-~]){2}", data):
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    ends = [(end, "\n") for end in ("\r\r\n", "\r\n", "\r")]  # CR CR LF: converted twice
    for old, new in *ends, ("\xa0", " "), ("\f", " "), ("\ufeff", ""):
        if old[0] in text:  # far quicker than a replace that finds nothing
            text = text.replace(old, new)
    return text.rstrip("\x1a")  # the end-of-file mark of DOS
