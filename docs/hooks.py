"""Makes the README the site's first page."""

from pathlib import Path

from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"


def on_files(files, config):
    text = README.read_text("utf-8").replace("](docs/", "](")
    text = text.replace("[BSD-3-Clause](LICENSE)", "BSD-3-Clause")
    files.append(File.generated(config, "index.md", content=text))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("../README.md", "index.md")
