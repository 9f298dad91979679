"""Run the tutorials, print what they print, and remake their pictures: `python scripts/run_tutorials.py`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = {"first-agent": None, "backtest": "backtest.png"}


def main() -> None:
    for page, picture in PICTURES.items():
        with tempfile.TemporaryDirectory() as folder:
            text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
            # A page's blocks of one language are one program.
            for language in dict.fromkeys(re.findall(r"(?m)^```(python|bash)$", text)):
                code = "\n".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", text))
                subprocess.run([sys.executable if language == "python" else "bash", "-c", code], cwd=folder, check=True)
            if picture:
                shutil.copy(Path(folder) / picture, DOCS / "images" / f"{page}.png")


if __name__ == "__main__":
    main()
