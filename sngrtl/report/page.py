"""A comparison as one self-contained HTML page. It has no script, and loads nothing."""

import base64
import re
from collections.abc import Sequence
from html import escape

import numpy as np

from sngrtl.accuracy.model import count_errors
from sngrtl.flow.comparison import DESIGNED, Candidate, Comparison, cases_for
from sngrtl.problem.notation import one_line
from sngrtl.problem.problem import parsed
from sngrtl.report.blocks import blocks_sheet, blocks_svg
from sngrtl.report.comparison import binary_sheet, comparison_sheet
from sngrtl.report.heat import error_map, heat_png
from sngrtl.report.plot import pareto_svg, response_svg
from sngrtl.report.tables import Sheet, figure
from sngrtl.result.result import arrays_of
from sngrtl.support.errors import printable
from sngrtl.support.overwriting import digest

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: white; }
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
svg { display: block; max-width: 52rem; }
.wide { overflow-x: auto; }
.diagram svg { max-width: none; }
table { font-size: 13px; border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .25rem .4rem; text-align: right; border-bottom: 1px solid #ddd; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; white-space: normal; }
.front { background: #e6eff7; }
.front td:first-child { font-weight: 600; }
.below td:first-child { padding-left: 1.5rem; }
.maps { display: grid; grid-template-columns: repeat(auto-fill, minmax(11rem, 1fr)); gap: 1rem; }
figure { margin: 0; }
img { width: 100%; min-height: 2.5rem; image-rendering: pixelated; border: 1px solid #bbb; }
code { font-size: 11px; color: #555; }
pre { font-size: 13px; white-space: pre-wrap; background: #f6f6f6; padding: .5rem; max-width: 51rem; }
@media (max-width: 56rem) { table { font-size: 11px; } th, td { padding: .2rem; } }
"""
_FEWEST_POINTS = 4
_OPENING = '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'


def comparison_page(comparison: Comparison) -> str:
    problem, candidates = comparison.problem, comparison.candidates
    title = _text(f"{problem.name}, N = {comparison.cases.n}")
    formula = problem.function if isinstance(problem.function, str) else "a Python function"
    lines = [
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>sngrtl: {title}</title>\n<link rel="icon" href="data:,">\n<style>{_STYLE}</style>',
        f"<h1>{'Circuits' if comparison.designed else 'Generators'} for {title}</h1>",
        f"<p>The function is {_text(one_line(formula))}.</p>",
        pareto_svg(comparison),
        "<h2>Candidates</h2>",
        *_table(comparison_sheet(comparison), ["front" if each.pareto else "" for each in candidates]),
    ]
    if comparison.levels:
        sheet = binary_sheet(comparison)
        lines += [
            "<h2>Beside binary</h2>",
            *_table(sheet, ["below" if r[0][0] == " " else "front" for r in sheet.rows]),
        ]
    if comparison.designed:
        lines += _circuits(comparison)
    if not comparison.designed or len(parsed(problem).operands) > 1:
        lines += _maps(comparison)
    text = _OPENING + "\n".join([*lines, "</html>\n"])
    return text + _seal(text)


def is_untouched_page(text: str) -> bool:
    page, mark, seal = text.rpartition("<!--")
    return mark + seal == _seal(page)


def is_released_page(text: str) -> bool:
    """Whether version 0.1.0 wrote this page with no digest, so that an edit would not show."""
    return bool(re.match(re.escape(_OPENING) + ".*\n<title>sngrtl: ", text)) and "<!-- sngrtl " not in text


def _seal(page: str) -> str:
    return f"<!-- sngrtl {digest(page)} -->\n"


def _text(text: str) -> str:
    return escape(printable(text))


def _table(sheet: Sheet, styles: Sequence[str]) -> list[str]:
    rows = [
        f'<tr class="{style}">{"".join(f"<td>{_text(cell)}</td>" for cell in row)}</tr>'
        for row, style in zip(sheet.rows, styles, strict=True)
    ]
    header = f"<tr>{''.join(f'<th>{_text(cell)}</th>' for cell in sheet.header)}</tr>"
    return [
        '<div class="wide"><table>',
        header,
        *rows,
        "</table></div>",
        f"<p>{'<br>'.join(map(_text, sheet.notes))}</p>",
    ]


def _circuits(comparison: Comparison) -> list[str]:
    lines = [
        "<h2>The circuits</h2>",
        "<p>Each was designed together with its generator, and is accurate only with that generator. "
        "In the plots the function is brown, and the hardware's output blue.</p>",
    ]
    for row, candidate in [*zip(comparison.rows(), comparison.candidates, strict=True)][::-1]:
        if candidate.design.startswith(DESIGNED):
            figures = f"{comparison.objective.upper()} {figure(comparison.value(candidate), 3)}"
            lines.append(f"<h3>{_text(row['title'])}: {figures}, {candidate.core.transistors} transistors</h3>")
            if blocks := blocks_sheet(candidate.result):
                lines.append(f'<div class="wide diagram">{blocks_svg(candidate.result)}</div>')
                lines += _table(blocks, [""] * len(blocks.rows))
            lines.append("<pre>" + "\n".join(map(_text, row["circuit"].splitlines())) + "</pre>")
            lines += [f"<p><code>{_text(row['generators'])}<br>{_text(row['command'])}</code></p>"]
            lines += _responses(comparison, candidate)
    return lines


def _responses(comparison: Comparison, candidate: Candidate) -> list[str]:
    """Each output along the first operand. Any others are held at their best-filled line of counts, near 3/4 of N."""
    cases, parts = cases_for(candidate.result, comparison.cases), parsed(comparison.problem)
    first, *others = cases.operands
    lines = []
    if others:
        columns = [cases.operands[name] for name in others]
        held, line_of, sizes = np.unique(columns, axis=1, return_inverse=True, return_counts=True)
        best = np.lexsort([np.abs(held - 0.75 * cases.n).sum(axis=0), -sizes])[0]
        if sizes[best] < min(_FEWEST_POINTS, cases.n // 2):  # a sample of many operands has no line to draw
            return []
        cases = cases.rows(line_of == best)
        values = (f"{name} = {parts.range_of(name).value(cases.operands[name][0], cases.n):g}" for name in others)
        lines.append(f"<p>At {_text(', '.join(values))}:</p>")
    cases = cases.rows(cases.operands[first].argsort())
    across = parts.range_of(first).value(cases.operands[first], cases.n)
    for output in parts.outputs:
        single = cases.only(output)
        counts = single.target, single.target + count_errors(single, arrays_of(candidate.result))
        wanted, found = (parts.ranges[output].value(each, cases.n) for each in counts)
        lines.append(response_svg(first, across, output, wanted, found))
    return lines


def _maps(comparison: Comparison) -> list[str]:
    results = [candidate.result for candidate in comparison.candidates]
    maps = [error_map(cases_for(result, comparison.cases), arrays_of(result)) for result in results]
    limit = float(np.median([np.nanmax(np.abs(errors)) for errors in maps]))
    ways = zip(comparison.cases.operands, ("across", "upward"), strict=False)
    figures = [
        f'<figure><img alt="Errors of {escape(row["title"])}" src="data:image/png;base64,'
        f'{base64.b64encode(heat_png(errors, limit)).decode()}">'
        f"<figcaption>{escape(row['title'])}<br><code>{escape(row['generators'])}</code></figcaption></figure>"
        for row, errors in zip(comparison.rows(), maps, strict=True)
    ]
    return [
        "<h2>Where the errors fall</h2>",
        f"<p>The mean signed error, with {escape(' and '.join(map(' '.join, ways)))}. Blue is too low and red too "
        f"high, both at full strength from {figure(limit, 3)}. Grey has no operands.</p>",
        '<div class="maps">',
        *figures,
        "</div>",
    ]
