"""Copies scripts that pages link to into the site, so that the links work as in the repository."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"\.\./((?:examples|benchmarks)/\w+\.py)(?=\))")


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = files.documentation_pages()
    for script in {script for page in pages for script in LINK.findall(page.content_string)}:
        files.append(File.generated(config, f"{script}.txt", abs_src_path=str(ROOT / script)))


def on_page_markdown(markdown: str, **_: object) -> str:
    return LINK.sub(r"\1.txt", markdown)
