"""Every refusal of a file names its place and its cause, and then says what to do next."""

import ast
import random
import re
from pathlib import Path

import pytest
from networks import SCALE

import powerrelax as pr
from powerrelax.errors import CaseError

PACKAGE, DATA = Path(pr.__file__).parent, Path(__file__).parents[1] / "data"
# The functions that raise CaseError by themselves, as they refuse an argument and not a file.
ABOUT_ARGUMENTS = {
    "library.py": ["_pglib_folder"],
    "load.py": ["load_case", "_unchecked"],
    "voltages.py": ["validated"],
    "cost_table.py": ["_table"],
    "network.py": ["with_angle_limit", "with_load_scale"],
}
ADVICE = re.compile(
    r"; (add|check|close|copy|correct|download|export|fill|get|give|list|make|name|put|remove|"
    r"rename|save|set|start|widen|write)\b [^;]{5,}$"
)


def test_readers_refuse_a_file_only_through_the_function_that_requires_advice():
    files = [path for path in PACKAGE.glob("cases/**/*.py") if path.name != "json_file.py"]
    files += [
        PACKAGE / "network" / name for name in ("battery_table.py", "cost_table.py", "network.py")
    ]
    found = {}
    for path in files:
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for node in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "CaseError":
                    found.setdefault(path.name, []).append(function.name)
    assert found == ABOUT_ARGUMENTS | {"refusal.py": ["refusal"]}


@pytest.mark.filterwarnings("ignore::powerrelax.errors.CaseWarning")
@pytest.mark.parametrize(
    "sample",
    ["piecewise_dcline.m", "sources/loop.m", "sources/octave_savecase.mat", "raw/dc_line.raw"],
)
def test_the_refusal_of_a_damaged_file_ends_with_advice(tmp_path, sample):
    original = re.findall(r"[\w.]+|\s+|\S", (DATA / sample).read_text())
    file, refused = tmp_path / Path(sample).name, 0
    for seed in range(100 * SCALE):
        generator, words = random.Random(seed), original.copy()
        for at in generator.sample(range(len(words)), 3):
            words[at] = generator.choice(["", "0", "-1", "9", "1e30", "NaN", "'", "x", "\n", "]"])
        file.write_text("".join(words))
        try:
            pr.read_case(file)
        except CaseError as error:
            refused += 1
            assert file.stem in str(error).partition(": ")[0], error
            assert ADVICE.search(str(error)), error
    print(f"{refused} of {seed + 1} damaged files were refused")
    assert refused > 30 * SCALE
