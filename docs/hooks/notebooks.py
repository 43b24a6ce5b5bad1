"""Show each notebook as a page, with its stored outputs and a link to download it.

The page is plain Markdown, so its links are checked and it loads no scripts of Jupyter's.
"""

import json
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page


class NotebookPage(File):
    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        path = PurePosixPath(file.src_uri)
        files.remove(file)
        files.append(NotebookPage(str(path), file.src_dir, file.dest_dir, file.use_directory_urls))
        download = path.parent / "download" / f"blendjax-{path.name}"
        files.append(File.generated(config, str(download), abs_src_path=file.abs_src_path))
    return files


def on_page_read_source(page: Page, **_: Any) -> str | None:
    if not isinstance(page.file, NotebookPage):
        return None
    cells = json.loads(page.file.content_string)["cells"]
    title, _, rest = "\n\n".join(part for cell in cells for part in _parts(cell)).partition("\n")
    link = f"[Download this notebook](download/blendjax-{page.file.name}.ipynb)"
    return f"{title}\n\n{link}{{ .md-button download='' }}\n{rest}"


def _parts(cell: dict[str, Any]) -> Iterator[str]:
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    for output in cell.get("outputs", []):
        data = output.get("data") or {"text/plain": output["text"]}
        if "image/png" in data:
            picture = "".join(data["image/png"]).replace("\n", "")
            yield f"![{cell['metadata']['alt']}](data:image/png;base64,{picture})"
        else:
            yield f"```{{ .text .output .no-copy }}\n{''.join(data['text/plain']).rstrip()}\n```"
