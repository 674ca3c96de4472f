"""Turns LaTeX into MathML as the site is built, so that a browser needs no script to show a formula."""

import html
import logging
import re

from latex2mathml.converter import convert

# As pymdownx.arithmatex marks them: a span within a line, or a div on its own.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# What the converter knows only by another name.
_SYNONYMS = {"{aligned}": "{align*}", r"\arg": r"\operatorname{arg}"}
_log = logging.getLogger("mkdocs.hooks.formulas")


def on_page_content(content, page, **_):
    def rendered(match):
        tag, latex = match[1], html.unescape(match[2])
        for usual, known in _SYNONYMS.items():
            latex = latex.replace(usual, known)
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # It passes on a command that it does not know as text.
        if unknown := re.findall(r">(\\[A-Za-z]+)", mathml):
            _log.warning("%s: cannot render %s in %s", page.file.src_uri, ", ".join(unknown), latex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(rendered, content)
