"""Builds the documentation site, with warnings as errors: `python -m docs.make_site [FOLDER]`."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ["README.md", "CONTRIBUTING.md", "docs", "notebooks", "converters"]


def navigation(readme: str) -> str:
    """The sidebar. It follows the README's table of pages, so that there is one list to keep."""
    rows = re.findall(r"^\| (.+?) \| (\[.*) \|$", readme.partition("\n## Manual\n")[2], re.MULTILINE)
    trees = []
    for topic, cell in rows:
        links = re.findall(r"\[(.+?)\]\((.+?)\)", cell)
        # Sentences in the table go on in lower case, as the names of analyses always do.
        titles = [
            text if page.endswith(f"analyses/{text}.md") else text[0].upper() + text[1:]
            for text, page in links
        ]
        entries = "".join(f"{title} <{page}>\n" for title, (_, page) in zip(titles, links, strict=True))
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {topic}\n\n{entries}```\n")
    return "".join(trees)


def build(site: Path, scratch: Path, *, run_notebooks: bool = True) -> int:
    """Returns Sphinx's exit code. The notebooks, as they ran, are left in `scratch`/jupyter_execute."""
    # The pages keep their places, so that each link works both here and in the repository.
    source = scratch / "source"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (source / "README.md").write_text(readme + navigation(readme), encoding="utf-8")
    with (source / "notebooks" / "README.md").open("a", encoding="utf-8") as page:
        page.write("\n```{toctree}\n:hidden:\n:glob:\n\n*\n```\n")

    built = scratch / "html"
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", "--conf-dir", ROOT / "docs"]
    command += ["--doctree-dir", scratch / "doctrees", source, built]
    command += [] if run_notebooks else ["--define", "nb_execution_mode=off"]
    # A backend named in the environment would keep the notebooks' figures from being shown.
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    # Other libraries' progress bars ask for widgets, which a static page cannot show.
    filters = [environment.get("PYTHONWARNINGS"), "ignore:IProgress not found"]
    environment["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    code = subprocess.run(command, env=environment, check=False).returncode
    if (built / "README.html").exists():
        shutil.copy(built / "README.html", built / "index.html")
        shutil.copytree(built, site, dirs_exist_ok=True)
    return code


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "site")
    parser.add_argument("--quick", action="store_true", help="Do not run the notebooks.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        failed = build(given.folder, Path(folder), run_notebooks=not given.quick)
    print("The build failed." if failed else f"Open {given.folder / 'index.html'} in a browser.")
    sys.exit(failed)
