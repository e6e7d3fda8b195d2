"""Builds the manual as a site that is searched and read without a network."""

import re

project = html_title = "fibrecal"
extensions = ["myst_parser"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
nitpicky = True
smartquotes = False  # readers copy quoted values into their files
highlight_language = "text"
html_theme = "furo"
html_copy_source = html_show_copyright = html_use_index = False


def _add_contents(app, page, source):
    """The side bar lists the pages that index.md links to, under that page's headings."""
    if page != "index":
        return
    listed = set()
    for title, text in re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", source[0]):
        pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md", text))
        lines = "\n".join(each for each in pages if each not in listed)
        listed.update(pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{lines}\n```\n"


def setup(app):
    app.connect("source-read", _add_contents)
