"""The certificate as one self-contained page."""

import base64

import jinja2

from fibrecal import wording
from fibrecal.certificate import plots
from fibrecal.runs.record import Run
from procedures.results import Plot, for_people


def render(run: Run) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    departures = [text for section in run.sections for text in section.evaluation.departures]
    departures += [
        event.data["text"]
        for event in run.entries("event")
        if event.name in ("warning", "departure", "resumed")
    ]
    page = environment.get_template("certificate.html").render(
        run=run,
        plan=run.plan.settings,
        departures=dict.fromkeys(departures),
        wording=wording,
        for_people=for_people,
        picture=_picture,
    )
    return page.encode()


def _picture(plot: Plot) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(plots.svg(plot)).decode()
