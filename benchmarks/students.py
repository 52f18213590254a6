"""Test LAS of `accurate`, and of smaller networks that learn from it. It can be resumed.

python benchmarks/students.py [TREEBANK ...]

English students also read unlabelled text, with the bundled model's tags but not its trees.
"""

import sys

from common import FIVE, tagged_prose, test_las, trained, treebanks

for name in sys.argv[1:] or FIVE:
    source, english = treebanks() / name, name == "en_ewt"
    teacher = trained(f"{name}-accurate", source, "--preset", "accurate")
    print(f"{name}, accurate: {test_las(teacher, name):.2f}", flush=True)
    flags = ["--teacher", teacher, "--held-out", 0]
    if english:
        flags += ["--unlabelled", tagged_prose()]
    for preset in ("default", "fast") if english else ("default",):
        student = trained(f"{name}-{preset}-student", source, "--preset", preset, *flags)
        print(f"{name}, {preset} as a student: {test_las(student, name):.2f}", flush=True)
