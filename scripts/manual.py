"""MkDocs hooks that turn the manual's plain files into a site.

The README becomes the front page, the API reference is made from the docstrings, and formulas become MathML, which
browsers draw without any script or network.
"""

import html
import inspect
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import pta_harmonics

ROOT = Path(__file__).parents[1]
BESIDE = [*(path.relative_to(ROOT) for path in ROOT.glob("configs/*") if path.is_file()), Path("CITATION.cff")]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text().replace("(docs/", "(").replace('"docs/', '"')
    files.append(File.generated(config, "index.md", content=readme.replace("](configs)", "](configuration.md)")))
    files.append(File.generated(config, "api.md", content=reference()))
    for path in BESIDE:
        files.append(File.generated(config, path.as_posix(), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, **_):
    for outside, inside in (("../README.md", "index.md"), ("../configs)", "configuration.md)"), ("../", "")):
        markdown = markdown.replace(f"]({outside}", f"]({inside}")
    return markdown


def on_page_content(page_html, page, **_):
    def typeset(formula):
        mathml = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        if unknown := re.findall(r">(\\[A-Za-z]+)<", mathml):
            raise ValueError(f"{page.file.src_uri}: {unknown[0]} cannot be typeset")
        return mathml

    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', typeset, page_html, flags=re.DOTALL)


def reference():
    """Every public name, with its signature and docstring."""
    parts = ["# API reference\n\nThese names are the whole public interface. [Python](python.md) shows them in use."]
    for name in pta_harmonics.__all__:
        member = getattr(pta_harmonics, name)
        parts.append(entry(f"## {name}", name, member))
        if member is pta_harmonics.Results:
            own = [key for key in vars(member) if not key.startswith("_")]
            parts += [entry(f"### Results.{key}", key, getattr(member, key)) for key in own]
    return "\n\n".join(parts)


def entry(heading, name, member):
    if not inspect.isroutine(member):
        return f"{heading}\n\n{inspect.getdoc(member)}"
    signature = inspect.signature(member)
    parameters = [own.replace(annotation=own.empty) for own in signature.parameters.values() if own.name != "self"]
    call = f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"
    lines = call.replace("(", "(\n    ", 1).replace(", ", ",\n    ")[:-1] + ",\n)" if len(call) > 90 else call
    return f"{heading}\n\n```python\n{lines}\n```\n\n{inspect.getdoc(member)}"
