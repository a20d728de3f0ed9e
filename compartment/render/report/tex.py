"""The report as a LaTeX document for pdflatex, with its figures beside it."""

from __future__ import annotations

import textwrap

from compartment.expression.printing import LatexPrinter
from compartment.render.latex import as_latex, escape
from compartment.render.report.sections import Figure, Listing, Part, Section

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,booktabs,graphicx,longtable}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[hidelinks,bookmarks=false]{hyperref}
\makeatletter\def\maxwidth{\ifdim\Gin@nat@width>\linewidth\linewidth\else\Gin@nat@width\fi}\makeatother
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setlength{\emergencystretch}{6em}
\setlength{\tabcolsep}{4pt}
\date{}"""
_COLUMNS = 110


def figure_file(stem: str, figure: Figure) -> str:
    return f"{stem}-{figure.name}.pdf"


def as_document(title: str, sections: list[Section], printer: LatexPrinter, stem: str) -> str:
    lines = [_PREAMBLE, rf"\title{{{escape(title)}}}\author{{}}", r"\begin{document}\maketitle\tableofcontents"]
    for heading, parts in sections:
        lines += [rf"\section{{{escape(heading)}}}", *(_part(part, printer, stem) for part in parts)]
    return "\n\n".join([*lines, "\\end{document}\n"])


def _part(part: Part, printer: LatexPrinter, stem: str) -> str:
    if isinstance(part, Figure):
        size = r"width=\maxwidth,height=0.7\textheight,keepaspectratio"
        picture = rf"\includegraphics[{size}]{{{figure_file(stem, part)}}}"
        return rf"\begin{{center}}{picture}\\*\small {escape(part.caption)}\end{{center}}"
    if isinstance(part, Listing):
        # Not verbatim, which a spec's own text could end.
        wrapped = [
            piece
            for line in part.text.splitlines()
            for piece in textwrap.wrap(line, _COLUMNS, subsequent_indent="    ") or [""]
        ]
        lines = (r"\mbox{}" + escape(line).replace(" ", "~") + r"\par" for line in wrapped)
        return "\n".join([r"{\scriptsize\ttfamily\setlength{\parskip}{0pt}", *lines, "}"])
    return as_latex([part], printer)
