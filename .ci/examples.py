"""Runs the ```python blocks of Markdown pages, each page in order and in a folder of its own.

python .ci/examples.py PAGE_OR_FOLDER ...
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# A short example may leave out a term that its data call for, and is then rightly warned of that.
STRICT = """
import warnings, bmaformula
warnings.simplefilter("error", bmaformula.BmaWarning)
warnings.simplefilter("default", bmaformula.AssumptionWarning)
"""


def run(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    if not blocks:
        return True
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "page.py")
        script.write_text("\n".join([STRICT, *blocks]), "utf-8")
        environment = os.environ | {"MPLBACKEND": "agg"}
        done = subprocess.run(
            [sys.executable, script], cwd=folder, env=environment, capture_output=True, text=True
        )
    print(f"{page}: {len(blocks)} block(s) {'failed' if done.returncode else 'ran'}", flush=True)
    if done.returncode:
        print(done.stderr)
    return not done.returncode


if __name__ == "__main__":
    given = map(Path, sys.argv[1:])
    pages = [p for path in given for p in (sorted(path.rglob("*.md")) if path.is_dir() else [path])]
    sys.exit(sum(not run(page) for page in pages))
