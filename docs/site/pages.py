"""The site is the README and all that its links reach, laid out as in the repository."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    reached = ["README.md"]
    for page in reached:
        text = (ROOT / page).read_text("utf-8") if page.endswith(".md") else ""
        for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link))
            if target not in reached and (ROOT / target).is_file():  # MkDocs reports the others
                reached.append(target)
    readme = (ROOT / "README.md").read_text("utf-8")  # its table, which comes last, gives the order
    config.nav = sorted(
        (x for x in reached if x[-3:] == ".md"), key=lambda x: readme.rfind(f"({x})")
    )
    theme = [file for file in files if file.src_dir != config.docs_dir]
    return Files(theme + [File(path, str(ROOT), config.site_dir, False) for path in reached])
