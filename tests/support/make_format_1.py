"""Make tests/format_1 again: `python tests/support/make_format_1.py`.

That folder stands for the releases that offices hold, which every later version must audit, diff
and reuse. So this is for use before the first version is released, and never after it. A test that
fails on that folder means that the product broke a promise.
"""

import shutil
import tempfile
from pathlib import Path

from runs import Office

FOLDER = Path(__file__).parent.parent / "format_1"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        office = Office.create(Path(scratch), years=[2019, 2021])
        office.edit("replicates = 40", "replicates = 20")
        office.run("--reason", "The first release of a made-up study")
        office.destroy(2019)
        (office.out / ".lock").unlink(missing_ok=True)
        (office.folder / ".gitattributes").write_text("* -text linguist-generated\n")
        shutil.rmtree(FOLDER, ignore_errors=True)
        shutil.copytree(office.folder, FOLDER)
